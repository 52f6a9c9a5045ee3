"""The quick verdict never passes a document that graphql-core's `validate` refuses."""

import random
import re
from contextlib import suppress

import pytest
from graphql import GraphQLSyntaxError, build_schema, parse, specified_rules, validate

from plait.gateway.operations.validation import RULES, QuickValidator

SCHEMA = build_schema("""
    directive @loud(level: Int!) on FIELD | QUERY | FRAGMENT_DEFINITION
    directive @note(text: JSON) repeatable on FIELD | VARIABLE_DEFINITION
    directive @stream(label: String) on FIELD
    scalar JSON
    directive @defer(if: Boolean! = true, label: String) on FRAGMENT_SPREAD | INLINE_FRAGMENT
    type Query { pets(where: Where, first: Int! = 3): [Pet]  owner(id: ID!): Owner  any: Any }
    union Any = Cat | Owner
    type Mutation { feed(ids: [ID!]!): Boolean }
    type Subscription { born: Pet  lost: Pet }
    input Where { kind: Kind  and: [Where!]  one: One  size: Size }
    input Size { least: Int!  most: Int! = 9  grid: [[Float!]] }
    input One @oneOf { id: ID  name: String }
    enum Kind { CAT DOG }
    interface Pet { name: String }
    type Cat implements Pet { name: String  lives(at: Int): Int }
    type Dog implements Pet { name: String  owner: Owner }
    type Owner { name: String  pets: [Pet] }
""")
VALID = [
    """query Pets($kind: Kind = CAT, $at: Int, $id: ID!, $on: Boolean!) @loud(level: 1) {
      pets(where: {kind: $kind, and: [{one: {id: 1}}]}, first: 2) { __typename ...Deep @defer(label: "a") }
      owner(id: $id) @include(if: $on) { name pets { ... on Dog { owner { name @loud(level: 2) } } } }
    }
    fragment Deep on Pet { name ... on Cat { ...Lives } }
    fragment Lives on Cat @loud(level: 3) { age: lives(at: $at) }""",
    "mutation Feed($id: ID!) { feed(ids: [$id, 2]) } subscription Born { born { name } }",
    '{ __type(name: "Pet") { fields { type { name } } } }',
    """query A($n: Int, $m: Int = 1, $row: [Float!], $w: Where = {kind: DOG, size: {least: 1}}) {
      pets(first: $n, where: {and: {size: {least: $m, most: $n, grid: [$row, [1.5]]}}}) { ...Name }
      b: pets(where: $w) @stream(label: "b") { name @note(text: {a: [1], b: null}) @note }
    }
    query B($on: Boolean!) { any { __typename ... @skip(if: $on) { ...Name ... on Owner { name } } } }
    fragment Name on Pet { name }""",
]
# Each of these breaks one rule in a way that random damage seldom does.
INVALID = [
    "query($id: ID) { pets(where: {one: {id: $id}}) { name } }",
    "query($w: Where) { pets(where: {and: [$w]}) { name } }",
    "query($n: Int = null) { pets(where: {size: {least: $n}}) { name } }",
    "query($n: Int) { pets(where: {size: {least: 1, grid: $n}}) { name } }",
    "query($p: Pet) { any { __typename @note(text: $p) } }",
    "query($n: Int @loud(level: 1)) { pets(first: $n) { name } }",
    "{ any { __typename @note(text: [$missing]) } }",
    "{ any { __typename @note(text: {a: 1, a: 2}) } }",
    "{ any { ... on Dog { name } } }",
    "{ pets { name @stream } }",
    '{ ... @defer(label: "a") { __typename } ... @defer(label: "a") { __typename } }',
    "mutation { ... @defer { feed(ids: []) } }",
    "subscription { born { ... @defer { name } } }",
    "subscription { born { name } lost { name } }",
    "{ __schema { types { fields { type { fields { type { fields { name } } } } } } } }",
    "{ __typename } query A { __typename }",
    "query A { __typename } query A { __typename }",
    "{ ...A } fragment A on Query { __typename } fragment A on Query { __typename }",
    "{ ...A } fragment A on Query { ...B } fragment B on Query { ...A }",
    "query A($n: Int) { ...F } query B { ...F } fragment F on Query { pets(first: $n) { name } }",
    "fragment A on Query { __typename }",
    "{ __typename } scalar Other",
]
TOKEN = re.compile(r'\d\.\d|\$?@?\w+|"[^"]*"|\.\.\.|\S')


def keeps_rules(schema, document):
    return QuickValidator(schema, document).keeps_rules()


def test_graphql_core_has_no_rule_that_the_walk_does_not_know():
    assert len(specified_rules) == 32


@pytest.mark.parametrize("text", INVALID)
def test_an_invalid_document_does_not_pass(text):
    document = parse(text, no_location=True)
    assert validate(SCHEMA, document, RULES)
    assert not keeps_rules(SCHEMA, document)


@pytest.mark.parametrize("text", VALID)
def test_a_valid_document_passes(text):
    assert keeps_rules(SCHEMA, parse(text, no_location=True))


def test_no_damaged_document_passes_unless_it_is_still_valid():
    dice = random.Random(1)
    words = [token for text in VALID for token in TOKEN.findall(text) if token not in "{}()[]:"] + [
        "null",
        "lost",
    ]
    complaints = set()
    for _ in range(2000):
        tokens = TOKEN.findall(dice.choice(VALID))
        at = dice.randrange(len(tokens))
        repeated = tokens[at : at + dice.randint(1, 7)]
        tokens[at : at + 1] = dice.choice([[], [dice.choice(words)], [*repeated, tokens[at]]])
        with suppress(GraphQLSyntaxError):
            document = parse(" ".join(tokens), no_location=True)
            errors = validate(SCHEMA, document, RULES)
            assert not (keeps_rules(SCHEMA, document) and errors), errors
            complaints.update(re.sub(r"'[^']*'", "", error.message)[:25] for error in errors)
    assert len(complaints) > 20
