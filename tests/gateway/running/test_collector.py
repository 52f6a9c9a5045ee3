import asyncio
import gc
import weakref
from time import monotonic

import pytest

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
    _crowd = [[] for _ in range(100_000)]
    return weakref.ref(cycle)


async def test_no_collection_has_much_to_visit_however_much_is_alive(collector):
    visited = []

    def count(phase, info):
        if phase == "start":
            objects = [each for age in range(info["generation"] + 1) for each in gc.get_objects(age)]
            visited.append(len(objects) + sum(len(each) for each in objects if type(each) is list))

    gc.callbacks.append(count)
    _alive = [list(range(500_000)), *([] for _ in range(500_000))]

    assert len(visited) > 30
    assert max(visited) < 250_000


async def test_ordinary_cycles_are_collected_as_ever(collector):
    cycle = Cycle()
    gc.collect(1)
    cycle = weakref.ref(cycle)
    for _ in range(500_000):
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
