import asyncio
import gc
import sys
import weakref
from time import monotonic

import pytest

from executor.load.large import LARGE_WORK
from executor.load.load import Load
from gateway.running import collector as module
from gateway.running.collector import Collector


class Cycle:
    def __init__(self):
        self.itself = self


@pytest.fixture
async def collector():
    threshold, callbacks = gc.get_threshold(), list(gc.callbacks)
    collector = Collector()
    collector.start(asyncio.get_running_loop())
    yield collector
    gc.set_threshold(*threshold)
    gc.callbacks[:] = callbacks
    gc.unfreeze()


def frozen_garbage():
    cycle = Cycle()
    LARGE_WORK.run(gc.collect)
    return weakref.ref(cycle)


def is_frozen(value):
    return not any(each is value for each in gc.get_objects())


@pytest.mark.parametrize(("slow", "freezes"), [(-1, True), (60, False)])
async def test_what_survives_a_slow_collection_is_frozen(collector, monkeypatch, slow, freezes):
    monkeypatch.setattr(module, "_SLOW_COLLECTION", slow)
    alive = []
    gc.collect(0)
    assert is_frozen(alive) == freezes


async def test_large_work_is_frozen_with_no_visit(collector):
    load = Load()
    load.grow(10**9)
    assert is_frozen((await load.do(lambda: [[] for _ in range(30_000)]))[0])


async def test_ordinary_cycles_are_collected_as_ever(collector, monkeypatch):
    monkeypatch.setattr(module, "_SLOW_COLLECTION", 60)
    cycle = weakref.ref(Cycle())
    for _ in range(30_000):
        Cycle()
    assert cycle() is None


async def test_frozen_cycles_are_collected_within_an_hour(collector):
    garbage = frozen_garbage()
    gc.collect()
    collector.look(monotonic() + 3_000)
    assert garbage() is not None
    collector.look(monotonic() + 3_601)
    assert garbage() is None


async def test_frozen_cycles_are_collected_once_memory_stays_high(collector, monkeypatch):
    monkeypatch.setattr(module, "_MAX_GROWTH", 50_000)
    garbage = frozen_garbage()
    _alive = [[] for _ in range(200_000)]
    collector.look(monotonic())
    assert garbage() is not None
    collector.look(monotonic())
    assert garbage() is None


async def test_threads_that_are_building_tuples_are_not_disturbed(collector):
    def build():
        kept = [tuple([] for _ in range(30)) for _ in range(10_000)]
        return len(kept)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        assert await asyncio.gather(*(asyncio.to_thread(build) for _ in range(3))) == [10_000] * 3
    finally:
        sys.setswitchinterval(interval)
