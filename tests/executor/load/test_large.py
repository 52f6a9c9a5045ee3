import copy
import threading

from executor.load import large
from support.waiting import until


async def test_a_released_value_is_freed_in_a_thread_and_what_others_hold_is_unchanged(monkeypatch):
    monkeypatch.setattr(large, "_RELEASE_DELAY", 0)
    freed_in = []

    class Witness:
        def __del__(self):
            freed_in.append(threading.current_thread())

    kept = {"items": [{"id": [index]} for index in range(1_000)]}
    expected = copy.deepcopy(kept)

    large.release_later({"kept": kept, "long": [{"a": Witness()} for _ in range(500)], "last": Witness()})
    await until(lambda: len(freed_in) == 501)

    assert threading.current_thread() not in freed_in
    assert kept == expected
