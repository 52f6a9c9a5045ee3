"""What is alive after loading is frozen, and a replaced schema is freed all the same."""

import asyncio
import gc
import weakref

import pytest

from plait.gateway.server.gc_tuning import collect_all, collect_every, collector_paused, free_when_unused
from support.waiting import until


class Cycle:
    def __init__(self):
        self.itself = self


@pytest.fixture(autouse=True)
def thaw():
    yield
    gc.unfreeze()


def test_what_survives_a_collection_of_everything_is_frozen():
    alive = []
    collect_all()
    assert not any(each is alive for each in gc.get_objects())


async def test_old_garbage_is_collected_by_the_clock():
    with collector_paused():
        collect_every(0.01, asyncio.get_running_loop())
        for _ in range(2):
            cycle = Cycle()
            old = weakref.ref(cycle)
            gc.collect(1)
            del cycle
            await until(lambda old=old: old() is None)


async def test_a_frozen_schema_is_freed_once_it_is_unused():
    holder = [Cycle()]
    schema = weakref.ref(holder[0])
    collect_all()
    free_when_unused(schema, patience=10, delay=0.01)
    holder.clear()
    await until(lambda: schema() is None)


def test_a_pause_leaves_the_collector_as_it_found_it():
    with collector_paused():
        with collector_paused():
            pass
        assert not gc.isenabled()
    assert gc.isenabled()
