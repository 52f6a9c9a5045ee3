"""`@requires`, `@provides` and `@fromContext`."""

from support.plans import assert_plan


def test_a_field_waits_for_what_it_requires():
    assert_plan(
        {
            "a": """
                type Query { t: T }
                type T @key(fields: "id") { id: ID!  w: Int @external  cost: Int @requires(fields: "w") }
            """,
            "b": 'type T @key(fields: "id") { id: ID!  w: Int }',
        },
        "{ t { cost } }",
        """
        Step 0: a, root
        │  query { t { id } }
        └─ Step 1: b, entity at t
           │  depends on: 0
           │  sends: T { id }
           │  { ... on T { w } }
           └─ Step 2: a, entity at t
                 depends on: 1
                 sends: T { id w }
                 { ... on T { cost } }
        """,
    )


def test_a_required_field_joins_the_fetch_that_goes_there_already():
    assert_plan(
        {
            "a": 'type Query { t: T }  type T @key(fields: "id") { id: ID! }',
            "b": 'type T @key(fields: "id") { id: ID!  w: Int @shareable }',
            "c": 'type T @key(fields: "id") { id: ID!  w: Int @shareable  name: String }',
            "d": """
                type T @key(fields: "id") {
                  id: ID!  w: Int @external  free: Int  cost: Int @requires(fields: "w")
                }
            """,
        },
        "{ t { name free cost } }",
        """
        Step 0: a, root
        │  query { t { id } }
        └─ Step 1: c, entity at t
           │  depends on: 0
           │  sends: T { id }
           │  fails over to: b
           │  { ... on T { w name } }
           └─ Step 2: d, entity at t
                 depends on: 1
                 sends: T { id w }
                 { ... on T { cost free } }
        """,
    )


def test_requirements_chain_back_and_forth():
    assert_plan(
        {
            "a": """
                type Query { t: T }
                type T @key(fields: "id") {
                  id: ID!  x: Int  y: Int @external  z: Int @requires(fields: "y")
                }
            """,
            "b": 'type T @key(fields: "id") { id: ID!  x: Int @external  y: Int @requires(fields: "x") }',
        },
        "{ t { z } }",
        """
        Step 0: a, root
        │  query { t { x id } }
        └─ Step 1: b, entity at t
           │  depends on: 0
           │  sends: T { id x }
           │  { ... on T { y } }
           └─ Step 2: a, entity at t
                 depends on: 1
                 sends: T { id y }
                 { ... on T { z } }
        """,
    )


def test_clashing_arguments_get_representations_of_their_own():
    assert_plan(
        {
            "a": 'type Query { t: T }  type T @key(fields: "id") { id: ID!  w(unit: Int): Int }',
            "b": """
                type T @key(fields: "id") {
                  id: ID!
                  w(unit: Int): Int @external
                  one: Int @requires(fields: "w(unit: 1)")
                  two: Int @requires(fields: "w(unit: 2)")
                }
            """,
        },
        "{ t { w(unit: 3) one two } }",
        """
        Step 0: a, root
        │  query { t { w(unit: 3) _w: w(unit: 1) id _w2: w(unit: 2) } }
        ├─ Step 1: b, entity at t
        │     depends on: 0
        │     sends: T { id w(unit: 1) }
        │     { ... on T { one } }
        └─ Step 2: b, entity at t
              depends on: 0
              sends: T { id w(unit: 2) }
              { ... on T { two } }
        """,
    )


def test_a_nested_requirement_with_fragments_draws_on_a_third_subgraph():
    assert_plan(
        {
            "a": """
                type Query { t: T }
                type T @key(fields: "id") { id: ID!  pet: Pet }
                union Pet = Cat | Dog
                type Cat @key(fields: "id") { id: ID! }  type Dog @key(fields: "id") { id: ID! }
            """,
            "b": 'type Cat @key(fields: "id") { id: ID!  lives: Int }',
            "c": """
                type T @key(fields: "id") {
                  id: ID!  pet: Pet @external
                  risk: Int @requires(fields: "pet { ... on Cat { lives } }")
                }
                union Pet = Cat
                type Cat @key(fields: "id") { id: ID!  lives: Int @external }
            """,
        },
        "{ t { risk } }",
        """
        Step 0: a, root
        │  query { t { pet { __typename ... on Cat { id } } id } }
        └─ Step 1: b, entity at t.pet
           │  depends on: 0
           │  sends: Cat { id }
           │  { ... on Cat { lives } }
           └─ Step 2: c, entity at t
                 depends on: 1
                 sends: T { id pet { __typename lives } }
                 { ... on T { risk } }
        """,
    )


def test_a_root_field_with_a_requirement_is_entered_by_key():
    assert_plan(
        {
            "a": 'type Query @key(fields: "id") { id: ID!  x: Int }',
            "b": """
                type Query @key(fields: "id") { id: ID!  x: Int @external  y: Int @requires(fields: "x") }
            """,
        },
        "{ y }",
        """
        Step 0: a, root
           query { x }
        Step 1: b, root
        │  fails over to: a
        │  query { id }
        └─ Step 2: b, entity
              depends on: 0, 1
              sends: Query { id x }
              { ... on Query { y } }
        """,
    )


def test_provides_holds_only_on_its_own_path():
    assert_plan(
        {
            "a": """
                type Query { near: T @provides(fields: "x")  far: T }
                type T @key(fields: "id") { id: ID!  x: Int @external }
            """,
            "b": 'type T @key(fields: "id") { id: ID!  x: Int @shareable }',
        },
        "{ near { x } far { x } }",
        """
        Step 0: a, root
        │  query { near { x } far { id } }
        └─ Step 1: b, entity at far
              depends on: 0
              sends: T { id }
              { ... on T { x } }
        """,
    )


def test_the_root_that_provides_more_is_preferred():
    assert_plan(
        {
            "a": """
                type Query { pet: Pet @shareable }
                union Pet = Cat | Dog
                type Cat @key(fields: "id") { id: ID! }  type Dog @key(fields: "id") { id: ID! }
            """,
            "b": """
                type Query { pet: Pet @shareable @provides(fields: "... on Cat { name }") }
                union Pet = Cat | Dog
                type Cat @key(fields: "id") { id: ID!  name: String @external }
                type Dog @key(fields: "id") { id: ID! }
            """,
            "c": """
                type Cat @key(fields: "id") { id: ID!  name: String @shareable }
                type Dog @key(fields: "id") { id: ID!  name: String }
            """,
        },
        "{ pet { ... on Cat { name } ... on Dog { name } } }",
        """
        Step 0: b, root
        │  fails over to: a
        │  query { pet { __typename ... on Cat { name } ... on Dog { id } } }
        └─ Step 1: c, entity at pet
              depends on: 0
              sends: Dog { id }
              { ... on Dog { name } }
        """,
    )


def test_a_context_value_is_fetched_on_the_ancestor():
    assert_plan(
        {
            "a": """
                type Query { shop: Shop }
                type Shop @key(fields: "id") @context(name: "shop") {
                  id: ID!  currency: String @external  items: [Item]
                }
                type Item @key(fields: "id") {
                  id: ID!  price(in: String @fromContext(field: "$shop { currency }")): Int
                }
            """,
            "b": 'type Shop @key(fields: "id") { id: ID!  currency: String }',
        },
        "{ shop { items { price } } }",
        """
        Step 0: a, root
        │  query { shop { items { id } id } }
        └─ Step 1: b, entity at shop
           │  depends on: 0
           │  sends: Shop { id }
           │  { ... on Shop { currency } }
           └─ Step 2: a, entity at shop.items.@
                 depends on: 1
                 sends: Item { id }
                 { ... on Item { price(in: $context_in) } }
        """,
    )
