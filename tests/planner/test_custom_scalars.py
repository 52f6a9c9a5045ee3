"""A custom scalar may be any JSON, and values that only Python finds equal are different inputs."""

import json

import pytest

from support.servers import subgraph

ALIKE = [1, 1.0, True, "1", 0, False, 0.0, -0.0]
KEYS = {
    "a key": ('@key(fields: "value") { value: Any', ""),
    "a part of a key": ('@key(fields: "id value") { id: ID  value: Any', ""),
    "a requirement": ('@key(fields: "id") { id: ID  value: Any', "@external"),
}


async def echoing_graph(servers, values, head, mark):
    things = [{"id": "x", "value": value} for value in values]
    requires = '@requires(fields: "value")' if mark else ""
    return await servers.graph(
        {
            "a": subgraph(
                f"scalar Any  type Query {{ all: [T], first: T, last: T }}  type T {head} }}",
                {"all": things, "first": things[0], "last": things[-1]},
            ),
            "b": subgraph(
                f"scalar Any  type T {head} {mark}  echo: String {requires} }}",
                entities={"T": lambda given: {"echo": json.dumps(given["value"])}},
            ),
        }
    )


@pytest.mark.parametrize(("head", "mark"), KEYS.values(), ids=KEYS)
async def test_each_object_gets_its_own_entity(servers, head, mark):
    graph = await echoing_graph(servers, ALIKE * 2, head, mark)

    answer = await graph.post("{ all { echo } }")

    assert answer == {"data": {"all": [{"echo": json.dumps(value)} for value in ALIKE * 2]}}
    assert len(graph.received[1].body["variables"]["representations"]) == len(ALIKE)


async def test_steps_that_share_their_representations_keep_them_apart_too(servers):
    graph = await echoing_graph(servers, [1, True], *KEYS["a key"])

    answer = await graph.post("{ first { echo } last { echo } }")

    assert answer == {"data": {"first": {"echo": "1"}, "last": {"echo": "true"}}}
