"""Interfaces, unions and `@interfaceObject`."""

from support.plans import assert_plan


def test_a_field_stays_on_the_interface_while_all_types_route_alike():
    assert_plan(
        {
            "a": """
                type Query { nodes: [Node] }
                interface Node { id: ID!  name: String }
                type A implements Node @key(fields: "id") { id: ID!  name: String }
                type B implements Node @key(fields: "id") { id: ID!  name: String }
            """,
        },
        "{ nodes { name } }",
        """
        Step 0: a, root
           query { nodes { __typename name } }
        """,
    )


def test_an_interface_is_expanded_around_an_overridden_field():
    assert_plan(
        {
            "a": """
                type Query { nodes: [Node] }
                interface Node { id: ID!  name: String }
                type A implements Node @key(fields: "id") { id: ID!  name: String }
                type B implements Node @key(fields: "id") { id: ID!  name: String }
            """,
            "b": 'type B @key(fields: "id") { id: ID!  name: String @override(from: "a") }',
        },
        "{ nodes { name } }",
        """
        Step 0: a, root
        │  query { nodes { __typename ... on A { name } ... on B { id } } }
        └─ Step 1: b, entity at nodes.@
              depends on: 0
              sends: B { id }
              { ... on B { name } }
        """,
    )


def test_fields_that_differ_in_nullability_in_the_subgraph_get_different_keys():
    assert_plan(
        {
            "a": """
                type Query { u: U }  union U = A | B
                type A { n: Int! @shareable }  type B { n: Int }
            """,
            "b": "type A { n: Int @shareable }",
        },
        "{ u { ... on A { n } ... on B { n } } }",
        """
        Step 0: a, root
           query { u { __typename ... on A { n } ... on B { _n: n } } }
        """,
    )


def test_same_named_children_of_two_members_keep_their_own_selections():
    assert_plan(
        {
            "a": """
                type Query { u: U }  union U = A | B
                type A { t: T }  type B { t: T }  type T @key(fields: "id") { id: ID!  x: Int }
            """,
            "b": 'type T @key(fields: "id") { id: ID!  y: Int }',
        },
        "{ u { ... on A { t { x } } ... on B { t { y } } } }",
        """
        Step 0: a, root
        │  query { u { __typename ... on A { t { x } } ... on B { _t: t { id } } } }
        └─ Step 1: b, entity at u.t
              depends on: 0
              sends: T { id }
              { ... on T { y } }
        """,
    )


def test_a_member_that_the_subgraph_lacks_is_not_asked_of_it():
    assert_plan(
        {
            "a": "type Query { u: U }  union U = A  type A { x: Int }",
            "b": "type Query { v: U }  union U = B  type B { y: Int }",
        },
        "{ u { ... on B { y } } }",
        """
        Step 0: a, root
           query { u { __typename } }
        """,
    )


def test_only_members_of_every_subgraph_that_shares_the_field_count():
    assert_plan(
        {
            "a": """
                type Query { u: U @shareable }  union U = A | B
                type A @shareable { x: Int }  type B { y: Int }
            """,
            "b": "type Query { u: U @shareable }  union U = A  type A @shareable { x: Int }",
        },
        "{ u { ... on A { x } ... on B { y } } }",
        """
        Step 0: a, root
           fails over to: b
           query { u { __typename ... on A { x } } }
        """,
    )


def test_a_selection_repeated_under_several_types_becomes_a_fragment():
    assert_plan(
        {
            "a": """
                type Query { u: U }  union U = A | B
                interface Linked { next: T }
                type A implements Linked { next: T }  type B implements Linked { next: T }
                type T { next: T  x: Int }
            """,
        },
        "{ u { ... on Linked { next { next { x } } } } }",
        """
        Step 0: a, root
           query { u { __typename ... on A { next { ...F_0 } } ... on B { next { ...F_0 } } } }
           fragment F_0 on T { next { x } }
        """,
    )


def test_an_interface_object_needs_no_type_for_the_interfaces_fields():
    assert_plan(
        {
            "a": """
                type Query { all: [Media] }
                interface Media @key(fields: "id") { id: ID!  title: String }
                type Film implements Media @key(fields: "id") { id: ID!  title: String  minutes: Int }
                type Song implements Media @key(fields: "id") { id: ID!  title: String }
            """,
            "b": """
                type Query { top: [Media] }
                type Media @key(fields: "id") @interfaceObject { id: ID!  stars: Int }
            """,
        },
        "{ top { stars title } }",
        """
        Step 0: b, root
        │  query { top { stars id } }
        └─ Step 1: a, entity at top.@
              depends on: 0
              sends: Media { id }
              { ... on Media { title } }
        """,
    )


def test_an_interface_object_learns_its_type_from_the_owner():
    assert_plan(
        {
            "a": """
                type Query { all: [Media] }
                interface Media @key(fields: "id") { id: ID!  title: String }
                type Film implements Media @key(fields: "id") { id: ID!  title: String  minutes: Int }
                type Song implements Media @key(fields: "id") { id: ID!  title: String }
            """,
            "b": """
                type Query { top: [Media] }
                type Media @key(fields: "id") @interfaceObject { id: ID!  stars: Int }
            """,
        },
        "{ top { __typename ... on Film { minutes stars } } }",
        """
        Step 0: b, root
        │  query { top { id } }
        └─ Step 1: a, entity at top.@
           │  depends on: 0
           │  sends: Media { id }
           │  { ... on Media { __typename } ... on Film { minutes } }
           └─ Step 2: b, entity at top.@
                 depends on: 1
                 sends: Media { id }
                 { ... on Media { stars } }
        """,
    )


def test_concrete_objects_enter_an_interface_object_under_its_name():
    assert_plan(
        {
            "a": """
                type Query { all: [Media] }
                interface Media @key(fields: "id") { id: ID!  title: String }
                type Film implements Media @key(fields: "id") { id: ID!  title: String  minutes: Int }
                type Song implements Media @key(fields: "id") { id: ID!  title: String }
            """,
            "b": """
                type Query { top: [Media] }
                type Media @key(fields: "id") @interfaceObject { id: ID!  stars: Int }
            """,
        },
        "{ all { stars } }",
        """
        Step 0: a, root
        │  query { all { __typename id } }
        └─ Step 1: b, entity at all.@
              depends on: 0
              sends: Media { id }
              { ... on Media { stars } }
        """,
    )
