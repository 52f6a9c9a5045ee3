"""The quick verdict never passes a document that graphql-core's `validate` refuses."""

import random
import re
from contextlib import suppress

import pytest
from graphql import GraphQLSyntaxError, build_schema, parse, validate

from plait.gateway.operations.validation import RULES, keeps_rules

SCHEMA = build_schema("""
    directive @loud(level: Int!) on FIELD | QUERY | FRAGMENT_DEFINITION
    directive @defer(if: Boolean! = true, label: String) on FRAGMENT_SPREAD | INLINE_FRAGMENT
    type Query { pets(where: Where, first: Int! = 3): [Pet]  owner(id: ID!): Owner }
    type Mutation { feed(ids: [ID!]!): Boolean }
    type Subscription { born: Pet  lost: Pet }
    input Where { kind: Kind  and: [Where!]  one: One }
    input One @oneOf { id: ID  name: String }
    enum Kind { CAT DOG }
    interface Pet { name: String }
    type Cat implements Pet { name: String  lives(at: Int): Int }
    type Dog implements Pet { name: String  owner: Owner }
    type Owner { name: String  pets: [Pet] }
""")
VALID = [
    """query Pets($kind: Kind = CAT, $at: Int, $id: ID!, $on: Boolean!) @loud(level: 1) {
      pets(where: {kind: $kind, and: [{one: {id: $id}}]}, first: 2) { __typename ...Deep @defer(label: "a") }
      owner(id: "1") @include(if: $on) { name pets { ... on Dog { owner { name @loud(level: 2) } } } }
    }
    fragment Deep on Pet { name ... on Cat { ...Lives } }
    fragment Lives on Cat @loud(level: 3) { age: lives(at: $at) }""",
    "mutation Feed($id: ID!) { feed(ids: [$id, 2]) } subscription Born { born { name } }",
    '{ __type(name: "Pet") { fields { type { name } } } }',
]
TOKEN = re.compile(r'\$?@?\w+|"[^"]*"|\.\.\.|\S')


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
            assert not (errors and keeps_rules(SCHEMA, document)), errors
            complaints.update(re.sub(r"'[^']*'", "", error.message)[:25] for error in errors)
    assert len(complaints) > 20
