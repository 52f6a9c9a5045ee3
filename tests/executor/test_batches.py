from plait.executor.batches import BatchEntry
from plait.executor.compiled_step import CompiledStep
from plait.executor.typed.structs import representation_type
from plait.planner.plan import Field, Input, Representation, Step


def test_text_that_follows_structs_is_compared_with_them():
    sent = (Representation("Book", (Input("isbn", "isbn"),)),)
    first, second = (
        CompiledStep(Step(id_, "books", (Field("title"),), representations=sent)) for id_ in (1, 2)
    )
    entry, book = BatchEntry(first, ()), representation_type("Book", ["isbn"])

    entry.add(first, [{}, {}], [book("a"), book("b")])
    entry.expect_text()
    entry.add(second, [{}], [b'{"__typename":"Book","isbn":"b"}'])

    assert [targets.indexes for targets in entry.targets.values()] == [[0, 1], [1]]
    assert (
        entry.take_representations() == b'[{"__typename":"Book","isbn":"a"},{"__typename":"Book","isbn":"b"}]'
    )
