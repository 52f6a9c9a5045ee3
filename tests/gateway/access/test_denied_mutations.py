"""A denied field that nulls the whole response stops the mutation fields after it, as on one server."""

import pytest

from support.access import BY_SECRET
from support.servers import subgraph

SDL = """
type Query { hello: String }
type Mutation {
  a: Int  b: Int  strict: Int! @authenticated  lax: Int @authenticated
  box: Box!  laxBox: Box  boxes: [Box!]!  laxBoxes: [Box]!  noBoxes: [Box!]!
}
type Box { strict: Int! @authenticated  lax: Int @authenticated  inner: Box! }
"""
VALUES = {"a": 1, "b": 2, "strict": 3, "lax": 4, "elsewhere": 5, "noBoxes": []}
VALUES |= {"box": {"inner": {}}, "laxBox": {}, "boxes": [{}], "laxBoxes": [{}]}


@pytest.mark.parametrize(
    ("selections", "expected", "is_null"),
    [
        ("a strict b", ["a"], True),
        ("a strict lax __typename b", ["a"], True),
        ("a strict elsewhere", ["a"], True),
        ("strict b", [], True),
        ("a box { strict } b", ["a", "box"], True),
        ("box { inner { strict } } b", ["box"], True),
        ("boxes { strict } b", ["boxes"], True),
        ("a lax b", ["a", "b"], False),
        ("box { lax } b", ["box", "b"], False),
        ("laxBox { strict } b", ["laxBox", "b"], False),
        ("laxBoxes { strict } b", ["laxBoxes", "b"], False),
        ("noBoxes { strict } b", ["noBoxes", "b"], False),
    ],
)
async def test_no_field_runs_after_a_denial_has_nulled_the_response(servers, selections, expected, is_null):
    ran = []

    def resolver(name):
        def resolve(_):
            ran.append(name)
            return VALUES[name]

        return resolve

    root = {name: resolver(name) for name in VALUES}
    subgraphs = {"here": subgraph(SDL, root), "there": subgraph("type Mutation { elsewhere: Int }", root)}
    graph = await servers.graph(subgraphs, {"jwt": BY_SECRET})

    response = await graph.post(f"mutation {{ {selections} }}")

    assert (ran, response["data"] is None) == (expected, is_null)
