"""This module holds the one rule for keeping the event loop free: work on large inputs runs in a thread."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache, partial
from typing import TypeVar, TypeVarTuple

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")

# An input of this many bytes takes some tens of milliseconds, which is as long as other clients should wait.
LARGE = 500_000


async def offload(size: int, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
    """Calls `work` in a thread if the `size` of its input is large, and otherwise at once."""
    return await in_thread(work, *arguments) if size > LARGE else work(*arguments)


async def in_thread(work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
    loop = asyncio.get_running_loop()
    return await loop.run_in_executor(_threads(os.getpid()), copy_context().run, partial(work, *arguments))


@cache
def _threads(process_id: int) -> ThreadPoolExecutor:
    """Returns the pool of one process, since a forked child has none of its parent's threads.

    The threads are few because they share one core with the event loop. They are not the loop's own, which
    must stay free for short work such as looking up addresses.
    """
    return ThreadPoolExecutor(max_workers=4, thread_name_prefix="plait")
