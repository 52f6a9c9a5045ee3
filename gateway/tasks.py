"""This module protects work that must not be cut short, such as a mutation, from cancellation."""

from __future__ import annotations

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

Result = TypeVar("Result")


async def run_to_the_end(work: Coroutine[Any, Any, Result]) -> Result:
    """Await `work`, and put off the caller's cancellation until it has ended. A second one stops it."""
    task = asyncio.create_task(work)
    try:
        return await asyncio.shield(task)
    except asyncio.CancelledError:
        await asyncio.gather(task, return_exceptions=True)
        raise
    finally:
        # The traceback of a failed task holds this frame, and that cycle would keep the request alive.
        del task
