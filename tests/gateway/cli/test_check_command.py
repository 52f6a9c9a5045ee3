"""`plait check` judges operations as clients send them, from source files and from manifests."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from plait.gateway.cli import main

SDL = """
type Query { books(first: Int! = 5, after: String): [Book] }
type Mutation { add: Book }
type Book { id: ID! cover(size: Int!): String }
"""
COVER = 'fragment F on Book @argumentDefinitions(size: {type: "Int!"%s}) { cover(size: $size) }'


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("client").mkdir()

    def run(files, *paths, sdl=SDL):
        subgraph = {"routing_url": "http://127.0.0.1:1", "schema": {"sdl": sdl}}
        Path("supergraph.yaml").write_text(json.dumps({"subgraphs": {"books": subgraph}}))
        for name, content in files.items():
            Path(name).write_text(content if isinstance(content, str) else json.dumps(content))
        return CliRunner().invoke(main, ["check", "supergraph.yaml", *(paths or files)])

    return run


def apollo(**bodies):
    operations = [{"id": id_, "body": body} for id_, body in bodies.items()]
    return {"format": "apollo-persisted-query-manifest", "version": 1, "operations": operations}


@pytest.mark.parametrize(
    "source",
    [
        '{ books @connection(key: "b") { id inCart @client } }',
        "query ($on: Int) { books { local(on: $on) @client { ...L } } } fragment L on Local { a }",
        "{ books { id ... @client { a } ...L @client ...M @nonreactive } } "
        "fragment L on Book { a } fragment M on Book { a @client }",
        "{ books @_optional { __id id @required(action: THROW) } }",
        'mutation ($in: [ID!]!) { add @appendNode(connections: $in, edgeTypeName: "E") { id } }',
        "{ books { ...F } }" + COVER % ", defaultValue: 3",
        "{ books { ...F } }" + COVER % ', provider: "size.relayprovider"',
        "query ($px: Int!) { books { ...F @arguments(size: $px) @alias } }" + COVER % "",
        '{ ...Q } fragment Q on Query @refetchable(queryName: "R") '
        '@argumentDefinitions(n: {type: "Int"}) { books(first: $n) { ...F @arguments(size: 1) } }'
        + COVER
        % "",
        '{ ...Q } fragment Q on Query @argumentDefinitions(n: {type: "Int!", defaultValue: 1}) '
        "{ books { ...F @arguments(size: $n) } }" + COVER % "",
    ],
)
def test_what_clients_strip_is_passed_over(check, source):
    result = check({"a.graphql": source})

    assert (result.exit_code, result.output.splitlines()[-1]) == (0, "Validated and planned 1 operation.")


def test_an_operation_that_is_never_sent_is_not_counted(check):
    result = check({"a.graphql": "query A { cart @client { id } } query B @updatable { draft }"})

    assert (result.exit_code, result.output.splitlines()[-1]) == (0, "Validated and planned 0 operations.")


@pytest.mark.parametrize(
    ("source", "problem"),
    [
        ("query A { books { a @client gone } }", "a.graphql:1:29: A: Cannot query field 'gone'"),
        ("{ books @conection { id } }", "Unknown directive '@conection'"),
        ("query ($n: Int) { books { id a @client } }", "'$n' is never used"),
        ('{ books { ...F @arguments(size: "big") } }' + COVER % "", "Int cannot represent"),
        ("{ books { ...F } }" + COVER % "", "is required"),
        ("{ books { ...F } } fragment F on Book @argumentDefinitions { ...F }", "within itself"),
        ("{ books { ...F } }" + (COVER % ', provider: "p"').replace("Int!", "!"), "@argumentDefinitions"),
    ],
)
def test_real_mistakes_are_still_found(check, source, problem):
    result = check({"a.graphql": source})

    assert result.exit_code == 1
    assert problem in result.output


def test_a_directive_of_the_schema_is_not_stripped(check):
    result = check({"a.graphql": "{ gone @client }"}, sdl=SDL + "directive @client on FIELD")

    assert "Cannot query field 'gone'" in result.output


def test_a_manifests_documents_are_checked_as_they_are(check):
    several = "query A { books { ...F } } query B { books { id } } fragment F on Book { id }"
    relay = {"r1": "query C { books { gone } }", "r2": "{ books { ...F } }", "r3": "{ books @client { id } }"}

    result = check({"apollo.json": apollo(a1=several, a2="{"), "relay.json": relay})

    assert result.exit_code == 1
    assert "Validated and planned 2 operations." in result.output
    assert "apollo.json[a2]:1:2: Syntax Error" in result.output
    assert "relay.json[r1]:1:19: C: Cannot query field 'gone'" in result.output
    assert "relay.json[r2]:1:14: Unknown fragment 'F'" in result.output
    assert "relay.json[r3]:1:9: Unknown directive '@client'" in result.output


def test_in_a_folder_only_manifests_are_read_among_json_files(check):
    files = {
        "client/manifest.json": apollo(a="query A { books { id } }"),
        "client/en.json": {"hello": "{name}, query our books"},
        "client/tsconfig.json": "// A comment",
    }

    assert check(files, "client").output.splitlines()[-1] == "Validated and planned 1 operation."
    assert "client/list.json: this is not a manifest" in check({"client/list.json": []}).output
