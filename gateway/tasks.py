"""Work that must not be cut short."""

from __future__ import annotations

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

Result = TypeVar("Result")


async def run_to_the_end(work: Coroutine[Any, Any, Result]) -> Result:
    """If the caller is cancelled, that takes effect once `work` has ended; a second cancel stops the work."""
    task = asyncio.create_task(work)
    try:
        return await asyncio.shield(task)
    except asyncio.CancelledError:
        await asyncio.gather(task, return_exceptions=True)
        raise
    finally:
        del task  # if it raised, its traceback holds this frame: a cycle that would keep the request alive
