import asyncio
import inspect


async def until(condition, seconds=40):
    """Waits for a function, plain or async, to give something true, and returns that."""
    async with asyncio.timeout(seconds):
        while True:
            result = condition()
            if result := await result if inspect.isawaitable(result) else result:
                return result
            await asyncio.sleep(0.01)
