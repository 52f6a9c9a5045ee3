"""Root steps, and entity steps over each kind of key."""

from support.plans import assert_plan


def test_root_fields_go_to_their_subgraphs_side_by_side():
    assert_plan(
        {
            "a": "type Query { x: Int  y: Int }",
            "b": "type Query { z: Int }",
        },
        "{ x z y }",
        """
        Step 0: a, root
           query { x y }
        Step 1: b, root
           query { z }
        """,
    )


def test_a_simple_key():
    assert_plan(
        {
            "a": 'type Query { books: [Book] }  type Book @key(fields: "id") { id: ID! }',
            "b": 'type Book @key(fields: "id") { id: ID!  title: String }',
        },
        "{ books { title } }",
        """
        Step 0: a, root
        │  query { books { id } }
        └─ Step 1: b, entity at books.@
              depends on: 0
              sends: Book { id }
              { ... on Book { title } }
        """,
    )


def test_a_compound_nested_key():
    assert_plan(
        {
            "a": """
                type Query { room: Room }
                type Room @key(fields: "floor { level } number") { floor: Floor!  number: Int! }
                type Floor @shareable { level: Int! }
            """,
            "b": """
                type Room @key(fields: "floor { level } number") { floor: Floor!  number: Int!  beds: Int }
                type Floor @shareable { level: Int! }
            """,
        },
        "{ room { beds } }",
        """
        Step 0: a, root
        │  query { room { floor { level } number } }
        └─ Step 1: b, entity at room
              depends on: 0
              sends: Room { floor { level } number }
              { ... on Room { beds } }
        """,
    )


def test_one_key_unlocks_the_next():
    assert_plan(
        {
            "a": 'type Query { t: T }  type T @key(fields: "id") { id: ID! }',
            "b": 'type T @key(fields: "id") @key(fields: "sku") { id: ID!  sku: ID! }',
            "c": 'type T @key(fields: "sku") { sku: ID!  x: Int }',
        },
        "{ t { x } }",
        """
        Step 0: a, root
        │  query { t { id } }
        └─ Step 1: b, entity at t
           │  depends on: 0
           │  sends: T { id }
           │  { ... on T { sku } }
           └─ Step 2: c, entity at t
                 depends on: 1
                 sends: T { sku }
                 { ... on T { x } }
        """,
    )


def test_a_key_drawn_from_two_subgraphs():
    assert_plan(
        {
            "a": 'type Query { t: T }  type T @key(fields: "id") { id: ID! }',
            "b": 'type T @key(fields: "id") { id: ID!  left: ID! @shareable }',
            "c": 'type T @key(fields: "id") { id: ID!  right: ID! @shareable }',
            "d": 'type T @key(fields: "left right") { left: ID!  right: ID!  x: Int }',
        },
        "{ t { x } }",
        """
        Step 0: a, root
        │  query { t { id } }
        ├─ Step 1: b, entity at t
        │     depends on: 0
        │     sends: T { id }
        │     { ... on T { left } }
        └─ Step 2: c, entity at t
           │  depends on: 0
           │  sends: T { id }
           │  { ... on T { right } }
           └─ Step 3: d, entity at t
                 depends on: 1, 2
                 sends: T { left right }
                 { ... on T { x } }
        """,
    )


def test_a_subgraph_is_entered_only_by_a_resolvable_key():
    assert_plan(
        {
            "a": """
                type Query { t: T }  type T @key(fields: "id") @key(fields: "sku") { id: ID!  sku: ID! }
            """,
            "b": """
                type T @key(fields: "id", resolvable: false) @key(fields: "sku") {
                  id: ID!  sku: ID!  x: Int
                }
            """,
        },
        "{ t { id x } }",
        """
        Step 0: a, root
        │  query { t { id sku } }
        └─ Step 1: b, entity at t
              depends on: 0
              sends: T { sku }
              { ... on T { x } }
        """,
    )


def test_an_alias_that_shadows_the_key_keeps_its_own_value():
    assert_plan(
        {
            "a": 'type Query { t: T }  type T @key(fields: "id") { id: ID!  name: String }',
            "b": 'type T @key(fields: "id") { id: ID!  x: Int }',
        },
        "{ list: t { id: name _id: name x } }",
        """
        Step 0: a, root
        │  query { list: t { id: name _id: name _id2: id } }
        └─ Step 1: b, entity at list
              depends on: 0
              sends: T { id }
              { ... on T { x } }
        """,
    )


def test_a_keyless_type_is_reached_through_its_parent():
    assert_plan(
        {
            "a": """
                type Query { t: T }
                type T @key(fields: "id") { id: ID!  v: V @shareable }
                type V { x: Int }
            """,
            "b": 'type T @key(fields: "id") { id: ID!  v: V @shareable }  type V { y: Int }',
        },
        "{ t { v { x y } } }",
        """
        Step 0: a, root
        │  query { t { id v { x } } }
        └─ Step 1: b, entity at t
              depends on: 0
              sends: T { id }
              fails over to: a
              { ... on T { v { y } } }
        """,
    )


def test_federation_1_extensions():
    assert_plan(
        {
            "a": """
                # federation 1
                type Query { t: T }  type T @key(fields: "id") { id: ID!  x: Int }
            """,
            "b": """
                # federation 1
                extend type Query { u: T }
                type T @extends @key(fields: "id") { id: ID! @external  y: Int }
            """,
        },
        "{ u { id x y } }",
        """
        Step 0: b, root
        │  query { u { id y } }
        └─ Step 1: a, entity at u
              depends on: 0
              sends: T { id }
              { ... on T { x } }
        """,
    )


def test_a_field_that_returns_query_opens_every_root():
    assert_plan(
        {
            "a": "schema { query: Root }  type Root { again: Root  x: Int }",
            "b": "type Query { y: Int }",
        },
        "{ again { x y } }",
        """
        Step 0: a, root
        │  query { again { x } }
        └─ Step 1: b, root at again
              depends on: 0
              query { y }
        """,
    )
