"""What is folded before planning, and what is passed on as the client wrote it."""

from support.plans import assert_plan


def test_a_skipped_field_brings_no_step_and_no_requirement():
    assert_plan(
        {
            "a": """
                type Query { t(ids: [ID], text: String, where: Where): T }
                input Where { n: Int }
                type T @key(fields: "id") { id: ID!  x: Int  slow: Int }
            """,
            "b": """
                type T @key(fields: "id") {
                  id: ID!  x: Int @external  y(n: Int! = 1): Int @requires(fields: "x")
                }
            """,
        },
        "query($no: Boolean!) { t { id y @include(if: $no) } }",
        """
        Step 0: a, root
           query { t { id } }
        """,
        variables={"no": False},
    )


def test_meta_fields_alone_need_no_step():
    assert_plan(
        {
            "a": """
                type Query { t(ids: [ID], text: String, where: Where): T }
                input Where { n: Int }
                type T @key(fields: "id") { id: ID!  x: Int  slow: Int }
            """,
            "b": """
                type T @key(fields: "id") {
                  id: ID!  x: Int @external  y(n: Int! = 1): Int @requires(fields: "x")
                }
            """,
        },
        "{ ... on Query { __typename } __schema { description } }",
        """
        No steps: the gateway answers this operation by itself.
        """,
    )


def test_variables_at_any_depth_are_declared_with_their_defaults():
    assert_plan(
        {
            "a": """
                type Query { t(ids: [ID], text: String, where: Where): T }
                input Where { n: Int }
                type T @key(fields: "id") { id: ID!  x: Int  slow: Int }
            """,
            "b": """
                type T @key(fields: "id") {
                  id: ID!  x: Int @external  y(n: Int! = 1): Int @requires(fields: "x")
                }
            """,
        },
        """
        query Find($id: ID, $n: Int = 2, $m: Int) { t(ids: [$id], where: {n: $n}) { y(n: $m) } }
        """,
        """
        Step 0: a, root
        │  query Find($id: ID, $n: Int = 2) { t(ids: [$id], where: {n: $n}) { x id } }
        └─ Step 1: b, entity at t
              depends on: 0
              sends: T { id x }
              { ... on T { y(n: $m) } }
        """,
    )


def test_strings_are_printed_so_that_they_parse_back():
    assert_plan(
        {
            "a": """
                type Query { t(ids: [ID], text: String, where: Where): T }
                input Where { n: Int }
                type T @key(fields: "id") { id: ID!  x: Int  slow: Int }
            """,
            "b": """
                type T @key(fields: "id") {
                  id: ID!  x: Int @external  y(n: Int! = 1): Int @requires(fields: "x")
                }
            """,
        },
        '{ t(text: "say \\"hi\\"\\n") { id } }',
        """
        Step 0: a, root
           query { t(text: "say \\"hi\\"\\n") { id } }
        """,
    )


def test_an_inactive_label_leaves_the_field_where_it_was():
    assert_plan(
        {
            "a": 'type Query { t: T }  type T @key(fields: "id") { id: ID!  x: Int }',
            "b": 'type T @key(fields: "id") { id: ID!  x: Int @override(from: "a", label: "move") }',
        },
        "{ t { x } }",
        """
        Step 0: a, root
           query { t { x } }
        """,
    )


def test_an_active_label_moves_the_field():
    assert_plan(
        {
            "a": 'type Query { t: T }  type T @key(fields: "id") { id: ID!  x: Int }',
            "b": 'type T @key(fields: "id") { id: ID!  x: Int @override(from: "a", label: "move") }',
        },
        "{ t { x } }",
        """
        Step 0: a, root
        │  query { t { id } }
        └─ Step 1: b, entity at t
              depends on: 0
              sends: T { id }
              { ... on T { x } }
        """,
        labels=frozenset({"move"}),
    )


def test_a_denied_field_is_not_fetched():
    assert_plan(
        {
            "a": """
                type Query { t(ids: [ID], text: String, where: Where): T }
                input Where { n: Int }
                type T @key(fields: "id") { id: ID!  x: Int  slow: Int }
            """,
            "b": """
                type T @key(fields: "id") {
                  id: ID!  x: Int @external  y(n: Int! = 1): Int @requires(fields: "x")
                }
            """,
        },
        "{ t { id y } }",
        """
        Step 0: a, root
           query { t { id } }
        """,
        denied=frozenset({("T", "y")}),
    )


def test_a_deferred_field_gets_a_step_of_its_own():
    assert_plan(
        {
            "a": """
                type Query { t(ids: [ID], text: String, where: Where): T }
                input Where { n: Int }
                type T @key(fields: "id") { id: ID!  x: Int  slow: Int }
            """,
            "b": """
                type T @key(fields: "id") {
                  id: ID!  x: Int @external  y(n: Int! = 1): Int @requires(fields: "x")
                }
            """,
        },
        '{ t { x ... @defer(label: "rest") { slow y } } }',
        """
        Step 0: a, root
        │  query { t { x id } }
        ├─ Step 1: a, entity at t (deferred)
        │     depends on: 0
        │     defer labels: "rest"
        │     sends: T { id }
        │     { ... on T { slow } }
        └─ Step 2: b, entity at t (deferred)
              depends on: 0
              defer labels: "rest"
              sends: T { id x }
              { ... on T { y } }
        """,
        defer=True,
    )


def test_a_subgraphs_own_directives_are_passed_on():
    assert_plan(
        {
            "a": """
                directive @loud(level: Int) on QUERY | FIELD | INLINE_FRAGMENT
                type Query { x: Int  y: Int }
            """,
        },
        "query($l: Int) @loud { x @loud(level: $l) ... @loud(level: 2) { y } }",
        """
        Step 0: a, root
           query($l: Int) @loud { x @loud(level: $l) ... @loud(level: 2) { y } }
        """,
    )
