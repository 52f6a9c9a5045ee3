"""Each row: a name, a path, the tree, one result for each object at the path, and the tree afterwards."""

import pytest

from plait.executor.merger import Merger

ROWS = [
    ("at the root", (), {}, [{"x": 1}], {"x": 1}),
    ("in a nested object", ("a", "b"), {"a": {"b": {"id": 1}}}, [{"x": 1}], {"a": {"b": {"id": 1, "x": 1}}}),
    (
        "through lists of any depth and their nulls",
        ("a",),
        {"a": [[{}, None], None, [[{}]]]},
        [{"x": 1}, {"x": 2}],
        {"a": [[{"x": 1}, None], None, [[{"x": 2}]]]},
    ),
    (
        "past objects of another type, which lack the key",
        ("a", "b"),
        {"a": [{"c": {}}, {"b": {}}]},
        [{"x": 1}],
        {"a": [{"c": {}}, {"b": {"x": 1}}]},
    ),
    ("an empty list stays a list", ("a", "b"), {"a": []}, [], {"a": []}),
    ("a scalar in an object's place is left alone", ("a",), {"a": [3, {}]}, [{"x": 1}], {"a": [3, {"x": 1}]}),
    (
        "lists of keyless objects align by position",
        (),
        {"x": [{"p": 1}, {"p": 2}]},
        [{"x": [{"q": 3}, {"q": 4}]}],
        {"x": [{"p": 1, "q": 3}, {"p": 2, "q": 4}]},
    ),
    ("a null does not erase a value", (), {"x": {"p": 1}}, [{"x": None}], {"x": {"p": 1}}),
    ("a value fills a null", (), {"x": None}, [{"x": {"p": 1}}], {"x": {"p": 1}}),
    ("what was not asked for is left out", (), {"id": 1}, [{"x": 1, "id": 2, "y": 3}], {"id": 1, "x": 1}),
    (
        "the true type replaces an interface's name",
        (),
        {"__typename": "I"},
        [{"__typename": "T"}],
        {"__typename": "T"},
    ),
]


@pytest.mark.parametrize(
    ("path", "tree", "results", "expected"), [row[1:] for row in ROWS], ids=[row[0] for row in ROWS]
)
def test_merge(path, tree, results, expected):
    merger = Merger(path, ["x", "__typename"])

    assert merger.merge(merger.objects(tree), results) == []
    assert tree == expected


def test_results_that_do_not_fit_are_named_and_not_written():
    tree = {"a": [{}, {}, {"x": [{"p": 1}]}, {}]}
    merger = Merger(("a",), ["x"])

    misfits = merger.merge(merger.objects(tree), [None, "text", {"x": [{"q": 1}, {"q": 2}]}, {"x": 1}])

    assert misfits == [0, 1, 2]
    assert tree == {"a": [{}, {}, {"x": [{"p": 1}]}, {"x": 1}]}


def test_lineages_hold_each_objects_ancestors():
    tree = {"a": [{"n": 1, "b": [{"n": 2}]}, None]}

    assert Merger(("a", "b"), []).lineages(tree) == [(tree, tree["a"][0], {"n": 2})]
