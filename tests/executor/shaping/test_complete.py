"""A value that fits its type is data, and one that does not is an error."""

import json

import pytest

from plait.executor import ExecutionContext
from plait.executor.shaping.complete import Shaper
from plait.planner.plan import Output, Shape
from support.mocked import outputs

PET = Shape({"Cat": outputs(lives="Int"), "Dog": ()})


def root(type_):
    below = PET if "Pet" in type_ else None
    colours = frozenset(["RED"]) if "Colour" in type_ else None
    return Shape({"Query": (Output("shown", type_, "stored", below, colours, "a"),)}, "Query")


def complete(shape, data):
    return Shaper(ExecutionContext(None, data=data)).response(shape)


@pytest.mark.parametrize(
    ("type_", "value", "expected"),
    [
        ("String", None, None),
        ("String!", "", ""),
        ("Boolean!", False, False),
        ("Int!", -(2**31), -(2**31)),
        ("Int", 2.0, 2),
        ("Float", 10**20, 10**20),
        ("ID", 2**70, str(2**70)),
        ("Colour!", "RED", "RED"),
        ("JSON!", {"any": [1, None]}, {"any": [1, None]}),
        ("JSON!", 0, 0),
        ("[[Int!]]!", [[1], None, []], [[1], None, []]),
        ("[Pet]", [{"__typename": "Cat", "lives": 9, "id": 1}, {"__typename": "Dog"}], [{"lives": 9}, {}]),
    ],
)
def test_a_value_that_fits(type_, value, expected):
    response = complete(root(type_), {"stored": value})

    assert json.dumps(response) == json.dumps({"data": {"shown": expected}})


@pytest.mark.parametrize(
    ("type_", "value", "data", "path", "words"),
    [
        ("Int", 1.5, {"shown": None}, [], "a float that is not a valid Int"),
        ("Int!", True, None, [], "a boolean that is not a valid Int"),
        ("Int", 2**31, {"shown": None}, [], "an integer that is not a valid Int"),
        ("String", 1, {"shown": None}, [], "an integer that is not a valid String"),
        ("Boolean", "true", {"shown": None}, [], "a string that is not a valid Boolean"),
        ("Colour", "SECRET", {"shown": None}, [], "a string that is not a valid Colour"),
        ("Colour", ["RED"], {"shown": None}, [], "a list that is not a valid Colour"),
        ("[String]", "ab", {"shown": None}, [], "a string that is not a valid [String]"),
        ("[Int]", [1, {}], {"shown": [1, None]}, [1], "an object that is not a valid Int"),
        ("[Int!]", [1, None], {"shown": None}, [1], "Cannot return null for an item"),
        ("JSON!", None, None, [], "Cannot return null"),
        ("Pet", [], {"shown": None}, [], "a list that is not a valid Pet"),
        ("Pet", {"__typename": "SECRET"}, {"shown": None}, [], "no type that is possible here"),
        ("Pet", {"__typename": []}, {"shown": None}, [], "no type that is possible here"),
        ("Pet", {"__typename": "Cat"}, {"shown": {"lives": None}}, ["lives"], "did not return this field"),
    ],
)
def test_a_value_that_does_not_fit(type_, value, data, path, words):
    response = complete(root(type_), {"stored": value})

    assert response["data"] == data
    assert [error["path"] for error in response["errors"]] == [["shown", *path]]
    assert words in response["errors"][0]["message"]
    assert "SECRET" not in json.dumps(response)
