"""Threads for heavy requests. They are apart from the loop's own, which others need for short work."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import TypeVar

from executor.load.large import LARGE_WORK

Result = TypeVar("Result")

# Few, since they share one core with the event loop. Two pools, so that the large hold up only each other.
_HEAVY = ThreadPoolExecutor(max_workers=3, thread_name_prefix="plait-heavy")
_LARGE = ThreadPoolExecutor(max_workers=2, thread_name_prefix="plait-large")


async def in_thread(work: Callable[[], Result], *, is_large: bool) -> Result:
    """If the caller is cancelled after the work has begun, that takes effect once the work has ended."""
    pool, work = (_LARGE, partial(LARGE_WORK.run, work)) if is_large else (_HEAVY, work)
    future = pool.submit(copy_context().run, work)
    try:
        return await asyncio.wrap_future(future)
    except asyncio.CancelledError:
        if not future.cancel():
            await asyncio.gather(asyncio.wrap_future(future), return_exceptions=True)
        raise
    finally:
        del future  # if it raised, its traceback holds this frame: a cycle that would keep the request alive
