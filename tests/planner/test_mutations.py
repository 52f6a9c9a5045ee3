"""Mutation fields run in order, each exactly once."""

from support.plans import assert_plan

SUBGRAPHS = {
    "a": """
        type Query { t: T }
        type Mutation { add: T  bump: Int  both: T @shareable  refresh: Query }
        type T @key(fields: "id") { id: ID! }
    """,
    "b": """
        type Query { y: Int }
        type Mutation { drop: Int  both: T @shareable }
        type T @key(fields: "id") { id: ID!  x: Int }
    """,
}


def test_each_field_waits_for_the_one_before_and_its_dependents():
    assert_plan(
        SUBGRAPHS,
        "mutation { add { x } bump drop }",
        """
        Step 0: a, root
        │  mutation { add { id } }
        └─ Step 1: b, entity at add
           │  depends on: 0
           │  sends: T { id }
           │  { ... on T { x } }
           └─ Step 2: a, root
              │  depends on: 1
              │  mutation { bump }
              └─ Step 3: b, root
                    depends on: 2
                    mutation { drop }
        """,
    )


def test_neighbours_in_one_subgraph_share_a_step_and_repeats_are_kept():
    assert_plan(
        SUBGRAPHS,
        "mutation { first: bump second: bump drop third: bump }",
        """
        Step 0: a, root
        │  mutation { first: bump second: bump }
        └─ Step 1: b, root
           │  depends on: 0
           │  mutation { drop }
           └─ Step 2: a, root
                 depends on: 1
                 mutation { third: bump }
        """,
    )


def test_a_shared_field_runs_in_one_subgraph():
    assert_plan(
        SUBGRAPHS,
        "mutation { both { id x } }",
        """
        Step 0: b, root
           mutation { both { id x } }
        """,
    )


def test_a_payload_that_returns_query_is_followed_by_a_query():
    assert_plan(
        SUBGRAPHS,
        "mutation { refresh { y } }",
        """
        Step 0: a, root
        │  mutation { refresh { __: __typename } }
        └─ Step 1: b, root at refresh
              depends on: 0
              query { y }
        """,
    )
