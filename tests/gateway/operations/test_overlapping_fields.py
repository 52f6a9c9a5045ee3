import random

import pytest
from graphql import GraphQLError, OverlappingFieldsCanBeMergedRule, build_schema, parse, validate

from plait.gateway.operations.overlapping_fields import check_merging, may_conflict
from plait.gateway.operations.validation import QuickValidator
from plait.planner.budget import Budget

SHARED = "name: String friend: Pet tag(a: Int, b: In): String"
SCHEMA = build_schema(f"""
    input In {{ x: Int y: Int }}
    type Query {{ pet: Pet }}
    interface Pet {{ {SHARED} }}
    type Cat implements Pet {{ {SHARED} size: Int nick: String twin: Cat pack: [Pet] }}
    type Dog implements Pet {{ {SHARED} size: Int! nick: String twin: Dog pack: [Pet] }}
""")
LEAVES = ["name", "__typename", "tag(a: 1)", "tag(a: 1, b: {x: 1, y: 2})", "tag(b: {y: 2, x: 1}, a: 1)"]


def merges(document):
    try:
        check_merging(SCHEMA, document, Budget())
    except GraphQLError:
        return False
    return True


def selection(rng, on, depth, fragments):
    def one():
        alias, roll = rng.choice(["", "", "", "a: ", "b: "]), rng.random()
        if roll < 0.35 and depth:
            type_ = rng.choice(["Pet", "Cat", "Dog"])
            body = selection(rng, type_, depth - 1, fragments)
            if fragments and rng.random() < 0.2:
                return f"...F{rng.randrange(len(fragments))} ... on {type_} {body}"
            fragments.append(f"fragment F{len(fragments)} on {type_} {body}")
            return f"...F{len(fragments) - 1}"
        if roll < 0.65 and depth:
            name = rng.choice(["friend"] if on == "Pet" else ["friend", "twin", "pack"])
            return f"{alias}{name} {selection(rng, on if name == 'twin' else 'Pet', depth - 1, fragments)}"
        return alias + rng.choice(LEAVES if on == "Pet" else [*LEAVES, "size", "nick"])

    return f"{{ {' '.join(one() for _ in range(rng.randint(1, 3)))} }}"


def test_it_agrees_with_graphql_core():
    rng, verdicts = random.Random(1), []
    for _ in range(300):
        fragments = []
        text = f"{{ pet {selection(rng, 'Pet', 3, fragments)} }} {' '.join(fragments)}"
        document = parse(text)
        verdicts.append(not validate(SCHEMA, document, [OverlappingFieldsCanBeMergedRule]))
        assert merges(document) == verdicts[-1], text
    assert 60 < sum(verdicts) < 240


def test_the_check_is_skipped_only_where_graphql_core_finds_no_conflict():
    rng, skipped = random.Random(2), 0
    for _ in range(400):
        fragments = []
        text = f"{{ pet {selection(rng, 'Pet', 2, fragments)} }} {' '.join(fragments)}"
        validator = QuickValidator(SCHEMA, parse(text))
        if validator.keeps_rules() and not may_conflict(validator.fields):
            assert validate(SCHEMA, parse(text), [OverlappingFieldsCanBeMergedRule]) == [], text
            skipped += 1
    assert 60 < skipped < 340


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("... on Cat { a: name } ... on Dog { a: nick }", True),
        ("... on Cat { size } ... on Dog { size }", False),
        ("a: name ... on Dog { a: nick }", False),
        ("... on Cat { friend { a: name } } ... on Dog { friend { a: tag } }", True),
        ("friend { a: name } ... on Dog { friend { a: tag } }", False),
        ("... on Cat { a: twin { size } } ... on Dog { a: twin { size } }", False),
        ("... on Cat { a: pack { name } } ... on Dog { a: friend { name } }", False),
    ],
)
def test_fields_on_different_objects_need_only_the_same_shape(body, expected):
    assert merges(parse(f"{{ pet {{ {body} }} }}")) == expected


def test_its_work_grows_with_the_document_and_no_faster():
    budget = Budget()
    check_merging(SCHEMA, parse(f"{{ {'pet { name } ' * 2000} }}"), budget)
    assert budget.spent < 10_000
