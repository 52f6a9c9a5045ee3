"""What is refused before anything is fetched, and what must not be."""

import gc
import json

import pytest
from graphql import build_client_schema, get_introspection_query

from plait.gateway.config.clients import Limits
from plait.gateway.operations.documents import parse_document
from support.library import codes, library

INVALID = "GRAPHQL_VALIDATION_FAILED"


def chain(length, body):
    fragments = (f"fragment F{n} on Book {{ {body.replace('#', f'...F{n + 1}')} }}" for n in range(length))
    return f"{{ books {{ ...F0 }} }} {' '.join(fragments)} fragment F{length} on Book {{ id }}"


def nested(levels):
    return f"{{ books {'{ sequel ' * (levels - 2)} {{ id {'}' * levels}"


@pytest.mark.parametrize(
    ("query", "parameters", "code"),
    [
        ("{ books", {}, "GRAPHQL_PARSE_FAILED"),
        ("nested { total }", {}, "GRAPHQL_PARSE_FAILED"),
        ("", {}, "GRAPHQL_PARSE_FAILED"),
        ("{ nope }", {}, INVALID),
        ("{ books {} }", {}, INVALID),
        ("type A { a: Int }", {}, INVALID),
        ("subscription { total }", {}, INVALID),
        ("{ ...A } fragment A on Query { ...A }", {}, INVALID),
        ("{ books { id } books { id: title } }", {}, INVALID),
        ("query A { total } query B { a: total a: motto }", {"operationName": "A"}, INVALID),
        ("query($v: Nope) { echo(value: $v) }", {}, INVALID),
        pytest.param(f"{{ books(filter: {{ limit: {'9' * 5000} }}) {{ id }} }}", {}, INVALID, id="huge"),
        ("query A { total } query B { total }", {}, "OPERATION_RESOLUTION_FAILURE"),
        ("query A { total }", {"operationName": "B"}, "OPERATION_RESOLUTION_FAILURE"),
        ("query($v: ID!) { echo(id: $v) }", {}, "BAD_USER_INPUT"),
        ("mutation($v: Boolean!) { restock touch @skip(if: $v) { id } }", {}, "BAD_USER_INPUT"),
        ("query($v: Boolean = true) { total @skip(if: $v) }", {"variables": {"v": None}}, "BAD_USER_INPUT"),
    ],
)
async def test_a_bad_operation_gets_a_code_and_fetches_nothing(servers, query, parameters, code):
    graph = await servers.graph(library())
    first, second = [await graph.post(query, **parameters) for _ in range(2)]
    assert (set(codes(first)), "data" in first, graph.asked) == ({code}, False, [])
    assert second == first


@pytest.mark.parametrize(
    ("query", "limits", "key"),
    [
        pytest.param(f"{{ {'total ' * 15_000} }}", {}, "tokens", id="tokens"),
        pytest.param("#\n" * 200 + "{ total }", {"tokens": 100}, "tokens", id="comments"),
        pytest.param(nested(65), {}, "depth", id="levels"),
        pytest.param(nested(2_000), {}, "depth", id="levels past the parser"),
        pytest.param(chain(5, "sequel { # }"), {"depth": 6}, "depth", id="levels through fragments"),
        pytest.param(
            "{ __schema { description } books { sequel { id } } }", {"depth": 2}, "depth", id="mixed"
        ),
        pytest.param(
            f"{{ __schema {{ types {'{ ofType ' * 62} {{ name {'}' * 65}", {}, "depth", id="introspection"
        ),
        pytest.param(chain(250, "#"), {}, "depth", id="a chain of fragments"),
        pytest.param(chain(1_200, "#"), {}, "depth", id="a chain past the stack"),
        pytest.param(chain(40, "# #"), {}, "fields", id="fragments that double"),
        pytest.param(
            chain(10, f"{'a' * 5_000}: sequel {{ # }} b: sequel {{ # }}"), {}, "fields", id="long text"
        ),
    ],
)
async def test_a_refusal_names_its_limit(servers, query, limits, key):
    graph = await servers.graph(library(), {"limits": limits})
    response = await graph.post(query)
    assert codes(response) == [f"MAX_{key.upper()}_LIMIT"]
    assert f"limits.{key}" in response["errors"][0]["message"]


@pytest.mark.parametrize(
    "query",
    [
        pytest.param(nested(64), id="levels"),
        pytest.param(chain(14, "# #"), id="fragments that double"),
        pytest.param(chain(150, "#"), id="a chain of fragments"),
        pytest.param(f"{{ {'books { id } ' * 900} b: books {{ id: title }} }}", id="a repeated field"),
        pytest.param(f"query($v: ID = {'9' * 5000}) {{ echo(id: $v) }}", id="a huge default"),
    ],
)
async def test_what_is_within_the_limits_is_answered(servers, query):
    assert list(await (await servers.graph(library())).post(query)) == ["data"]


@pytest.mark.parametrize(
    ("query", "columns"), [("{\n nope }", [2]), ("{\n books {} }", [8]), ("{\n a: total a: motto }", [2, 11])]
)
async def test_an_error_says_where_it_is(servers, query, columns):
    (error,) = (await (await servers.graph(library())).post(query))["errors"]
    assert error["locations"] == [{"line": 2, "column": column} for column in columns]


@pytest.mark.parametrize("limits", [{}, {"depth": 8}, {"depth": 1}])
async def test_introspection_describes_the_api_schema(servers, limits):
    graph = await servers.graph(library(), {"limits": limits})
    schema = build_client_schema((await graph.post(get_introspection_query()))["data"])
    assert set(schema.type_map["Book"].fields) == {"id", "title", "sequel", "copies", "rating"}
    assert graph.asked == []


async def test_introspection_can_be_switched_off_with_its_suggestions(servers):
    graph = await servers.graph(library(), {"introspection": False})
    for query in (
        "{ __schema { description } }",
        '{ ...A } fragment A on Query { a: __type(name: "") { name } }',
    ):
        assert codes(await graph.post(query)) == ["INTROSPECTION_DISABLED"]
    assert await graph.post("{ __typename }") == {"data": {"__typename": "Query"}}
    assert "total" not in str(await graph.post("{ totl }"))
    assert "title" not in str(
        await graph.post("query($f: Filter) { books(filter: $f) { id } }", {"f": {"titl": ""}})
    )


@pytest.mark.parametrize(("aliases", "length"), [(1, 200_000), (200, 1_000)])
async def test_aliases_cannot_multiply_an_introspection_without_bound(servers, aliases, length):
    fields = " ".join(f"a{n}: __schema {{ ...S }}" for n in range(aliases))
    query = f"{{ {fields} }} fragment S on __Schema {{ types {{ {'n' * length}: name }} }}"
    assert codes(await (await servers.graph(library())).post(query)) == ["MAX_INTROSPECTION_LIMIT"]


@pytest.mark.parametrize("no_location", [True, False])
def test_parsing_leaves_nothing_for_the_garbage_collector(no_location):
    # What an earlier test left may take several collections, as finalizers let go of more.
    while gc.collect():
        pass
    parse_document("{ a # note\n b }", Limits(), no_location=no_location)
    assert gc.collect() == 0


async def test_a_long_string_reaches_its_subgraph_whole(servers):
    text = 'a"\\\né😀' * 30_000
    graph = await servers.graph(library())
    response = await graph.post(f"{{ echo(value: {json.dumps(text, ensure_ascii=False)}) }}")
    assert response == {"data": {"echo": {"value": text}}}
