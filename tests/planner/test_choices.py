"""Choosing among subgraphs that share a field, and saying why."""

from support.plans import assert_plan, plan_of


def test_the_subgraph_that_covers_the_most_is_chosen():
    assert_plan(
        {
            "a": 'type Query { t: T }  type T @key(fields: "id") { id: ID! }',
            "b": 'type T @key(fields: "id") { id: ID!  x: Int @shareable }',
            "c": 'type T @key(fields: "id") { id: ID!  y: Int @shareable }',
            "d": 'type T @key(fields: "id") { id: ID!  x: Int @shareable  y: Int @shareable }',
        },
        "{ t { x y } }",
        """
        Step 0: a, root
        │  query { t { id } }
        └─ Step 1: d, entity at t
              depends on: 0
              sends: T { id }
              fails over to: b, c
              { ... on T { x y } }
        """,
    )


def test_a_shared_root_is_chosen_by_what_lies_below():
    assert_plan(
        {
            "a": 'type Query { t: T @shareable }  type T @key(fields: "id") { id: ID! }',
            "b": 'type Query { t: T @shareable }  type T @key(fields: "id") { id: ID!  x: Int }',
        },
        "{ t { x } }",
        """
        Step 0: b, root
           fails over to: a
           query { t { x } }
        """,
    )


def test_a_shared_root_is_asked_twice_when_no_key_joins_the_halves():
    assert_plan(
        {
            "a": "type Query { v: V @shareable }  type V { x: Int }",
            "b": "type Query { v: V @shareable }  type V { y: Int }",
        },
        "{ v { x y } }",
        """
        Step 0: a, root
           fails over to: b
           query { v { x } }
        Step 1: b, root
           fails over to: a
           query { v { y } }
        """,
    )


def test_explain_gives_the_reason_the_others_and_the_dead_ends():
    assert_plan(
        {
            "a": """
                type Query { t: T }
                type T @key(fields: "id") { id: ID!  z: Int @external  w: Int @requires(fields: "z") }
            """,
            "b": 'type T @key(fields: "id") { id: ID!  x: Int @shareable }',
            "c": 'type T @key(fields: "id") { id: ID!  x: Int @shareable  y: Int @shareable  z: Int }',
            "d": 'type T @key(fields: "id", resolvable: false) { id: ID!  y: Int @shareable }',
        },
        "{ t { x y } }",
        """
        Step 0: a, root
        │  query { t { id } }
        │  - t (Query.t) from a: no other can serve it
        └─ Step 1: c, entity at t
              depends on: 0
              sends: T { id }
              fails over to: b
              { ... on T { x y } }
              - t.x (T.x) from c: it reaches the most fields with the fewest requests; entered by the key id
                  could also come from: b
              - t.y (T.y) from c: no other can serve it; entered by the key id
                  dead end in d: T has no resolvable @key there
        """,
        explain=True,
    )


def test_explain_says_what_a_step_without_fields_of_the_client_is_for():
    plan = plan_of(
        {
            "a": 'type Query { m: M }  type M @key(fields: "id") @interfaceObject { id: ID! }',
            "b": """
                interface M @key(fields: "id") { id: ID! }
                type T implements M @key(fields: "id") { id: ID! }
            """,
            "c": 'type T @key(fields: "id") @key(fields: "sku") { id: ID!  sku: ID! }',
            "d": 'type T @key(fields: "sku") { sku: ID!  x: Int }',
        },
        "{ m { ... on T { x } } }",
        explain=True,
    )

    assert [(each.subgraph, each.coordinate, each.why) for each in plan.reasons[2:]] == [
        ("b", "M.__typename", "the response needs the runtime type, which an @interfaceObject hides"),
        ("c", "T.sku", "it is an input of the step for T.x"),
    ]


def test_of_plans_with_equal_requests_the_one_that_leaves_least_for_later_wins():
    box = 'type Box @key(fields: "id") { id: ID!  %s }  type Toy @key(fields: "id") { id: ID!  %s }'
    plan = plan_of(
        {
            "a": 'type Query { box: Box @shareable }  type Box @key(fields: "id") { id: ID! }',
            "b": "type Query { box: Box @shareable }" + box % ("toy: Toy @shareable", "x: Int @shareable"),
            "c": box % ("toy: Toy @shareable", "x: Int @shareable  y: Int"),
        },
        "{ box { toy { x y } } }",
    )

    assert [(step.subgraph, step.path) for step in plan.steps] == [("b", ()), ("c", ("box", "toy"))]
