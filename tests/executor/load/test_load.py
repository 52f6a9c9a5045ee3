import asyncio
import threading

import pytest

from executor.load.load import Load
from support.waiting import until


async def test_light_work_is_done_on_the_spot_and_heavy_work_in_a_thread():
    load = Load()
    assert await load.do(threading.current_thread) is threading.current_thread()
    load.expect(1_000_000)
    assert await load.do(threading.current_thread) is not threading.current_thread()


async def test_one_piece_of_work_runs_at_a_time_even_if_its_caller_has_left():
    load, release, events = Load(), threading.Event(), []
    load.expect(1_000_000)

    def slow():
        events.append("began")
        release.wait(10)
        events.append("ended")

    first = asyncio.create_task(load.do(slow))
    await until(lambda: events)
    first.cancel()
    second = asyncio.create_task(load.do(events.append, "second"))
    await asyncio.sleep(0.02)
    release.set()
    await second

    assert events == ["began", "ended", "second"]
    with pytest.raises(asyncio.CancelledError):
        await first


async def test_large_work_holds_up_neither_heavy_work_nor_the_loop_s_own_threads():
    release, heavy, large = threading.Event(), Load(), [Load() for _ in range(40)]
    heavy.expect(1_000_000)
    for load in large:
        load.grow(10_000_000)
    held = asyncio.gather(*(load.do(release.wait, 10) for load in large))
    await asyncio.sleep(0)

    async with asyncio.timeout(5):
        assert [await heavy.do(int, "1"), await asyncio.to_thread(int, "2")] == [1, 2]
    release.set()
    await held
