"""These tests look at a running gateway through a contract, and through the rights of different callers."""

import json

import pytest
from graphql import build_client_schema, get_introspection_query, validate_schema

from plait import Hooks
from plait.gateway.access import views
from plait.schemas import Supergraph, SupergraphError
from support.access import BY_SECRET, bearer
from support.servers import subgraph

PUBLIC = {"contract": {"exclude_tags": "internal"}}
BY_RIGHTS = {"jwt": BY_SECRET, "hide_guarded_fields": True}
HR = bearer(sub="h", scope="hr")


def shop():
    return {
        "products": subgraph(
            """type Query { product(size: Size): Product }
            enum Size { BIG BIGGER @federation__tag(name: "internal") }
            type Product @key(fields: "sku") {
              sku: ID! @federation__tag(name: "internal")  name: String
              weight: Int @federation__tag(name: "internal")
            }""",
            {"product": {"sku": "1", "weight": 3, "name": "Lamp"}},
        ),
        "shipping": subgraph(
            """type Product @key(fields: "sku") {
              sku: ID!  weight: Int @external  postage: Int @requires(fields: "weight")
            }""",
            entities={"Product": lambda key: {"postage": 2 * key["weight"]}},
        ),
    }


def company():
    sdl = """type Query {
      hello(tone: Tone): String  me: String @authenticated  notes: String @policy(policies: [["manager"]])
      payroll(filter: PayFilter): Salary @requiresScopes(scopes: [["hr"]])
    }
    type Salary { amount: Int }  input PayFilter { minimum: Int! }  enum Tone { WARM }"""
    return {"people": subgraph(sdl, {"hello": "Hi"})}


async def ask(graph, query, headers=None, **variables):
    async with graph.session.post(
        graph.url, json={"query": query, "variables": variables}, headers=headers
    ) as response:
        return await response.json(), response.headers.get("cache-control")


async def schema_for(graph, headers=None):
    body, _ = await ask(graph, get_introspection_query(), headers)
    schema = build_client_schema(body["data"])
    assert not validate_schema(schema)
    return schema


async def errors_for(graph, query, headers=None, **variables):
    return json.dumps((await ask(graph, query, headers, **variables))[0]["errors"])


async def test_fields_outside_a_contract_serve_joins_and_are_otherwise_unknown(servers):
    graph = await servers.graph(shop(), PUBLIC)
    assert (await ask(graph, "{ product { postage } }"))[0] == {"data": {"product": {"postage": 6}}}
    assert set((await schema_for(graph)).type_map["Product"].fields) == {"name", "postage"}
    assert "Cannot query field 'weight'" in await errors_for(graph, "{ product { weight } }")
    assert "weight" not in await errors_for(graph, "{ product { weigh } }")
    sized = "query($s: Size) { product(size: $s) { name } }"
    assert "BIGGER" not in await errors_for(graph, sized, s="BIGGE")
    assert "does not exist" in await errors_for(graph, sized, s="BIGGER")


async def test_a_reload_applies_the_contract_and_keeps_the_old_graph_if_it_cannot(servers):
    graph = await servers.graph(shop(), PUBLIC)
    assert not await graph.gateway.reload(graph.supergraph)
    tag = '@federation__tag(name: "internal")'
    whole = Supergraph(graph.supergraph.replace("  name: String @join", f"  name: String {tag} @join"))
    assert await graph.gateway.reload(whole)
    assert "weight" in whole.api_sdl
    with pytest.raises(SupergraphError, match=r"to Query\.product"):
        await graph.gateway.reload(graph.supergraph.replace("type Product", f"type Product {tag}"))
    assert set((await schema_for(graph)).type_map["Product"].fields) == {"postage"}


async def test_each_caller_is_shown_its_own_schema(servers):
    async def policies(request, names):
        return names if request.claims and request.claims["sub"] == "boss" else set()

    graph = await servers.graph(company(), BY_RIGHTS, hooks=Hooks(policies=policies))
    callers = [(HR, "me payroll"), (None, ""), (bearer(sub="u"), "me"), (bearer(sub="boss"), "me notes")]
    for headers, fields in callers * 2:
        schema = await schema_for(graph, headers)
        assert set(schema.query_type.fields) == {"hello", *fields.split()}
        assert ("Salary" in schema.type_map) == ("PayFilter" in schema.type_map) == (headers is HR)
    by_name = '{ __type(name: "Salary") { name } }'
    assert await ask(graph, by_name, HR) == ({"data": {"__type": {"name": "Salary"}}}, "no-store")
    assert await ask(graph, by_name) == ({"data": {"__type": None}}, "no-store")
    assert await ask(graph, "{ hello }") == ({"data": {"hello": "Hi"}}, None)
    assert "UNAUTHORIZED_FIELD_OR_TYPE" in await errors_for(graph, "{ me }")


@pytest.mark.parametrize(
    ("query", "variables", "secret"),
    [
        ("{ payrol }", {}, "payroll"),
        ("{ payroll }", {}, "Salary"),
        ("{ payroll(filte: 1) { amount } }", {}, "filter"),
        ("{ payroll(filter: {}) { amount } }", {}, "minimum"),
        ("{ ... on Salar { __typename } }", {}, "Salary"),
        ("query($f: PayFilter) { payroll(filter: $f) { amount } }", {"f": {"minimu": 1}}, "minimum"),
    ],
)
async def test_errors_name_only_what_the_caller_is_shown(servers, query, variables, secret):
    graph = await servers.graph(company(), BY_RIGHTS)
    assert secret in await errors_for(graph, query, HR, **variables)
    assert secret not in await errors_for(graph, query, **variables)
    assert (await ask(graph, query, HR, **variables))[1] == "no-store"


async def test_errors_still_suggest_what_is_shown(servers):
    graph = await servers.graph(company(), BY_RIGHTS)
    assert "Did you mean 'hello'?" in await errors_for(graph, "{ helo }")
    assert "WARM" in await errors_for(graph, "query($t: Tone) { me hello(tone: $t) }", t="WARN")


async def test_a_caller_who_is_denied_everything_gets_a_valid_schema(servers):
    sdl = "type Query { empty: Int @authenticated } type Mutation { clear: Int @authenticated }"
    graph = await servers.graph({"a": subgraph(sdl)}, BY_RIGHTS)
    schema = await schema_for(graph)
    assert (list(schema.query_type.fields), schema.mutation_type) == (["_empty"], None)
    assert "empty" not in await errors_for(graph, "{ _empty }")


async def test_a_view_is_a_part_of_the_contract(servers):
    sdl = 'type Query { a: Int  b: Int @authenticated  c: Int @federation__tag(name: "internal") }'
    graph = await servers.graph({"a": subgraph(sdl)}, BY_RIGHTS | PUBLIC)
    assert list((await schema_for(graph)).query_type.fields) == ["a"]
    assert list((await schema_for(graph, HR)).query_type.fields) == ["a", "b"]


async def test_a_view_reads_scopes_from_the_configured_claim(servers):
    graph = await servers.graph(company(), BY_RIGHTS | {"jwt": BY_SECRET | {"scope_claim": "scp"}})
    assert "Salary" in (await schema_for(graph, bearer(scp="hr"))).type_map
    assert "Salary" not in (await schema_for(graph, HR)).type_map


async def test_the_views_that_are_kept_are_bounded(servers, monkeypatch):
    monkeypatch.setattr(views, "_VIEW_BYTES", 0)
    fields = " ".join(f'f{n}: Int @requiresScopes(scopes: [["s{n}"]])' for n in range(6))
    graph = await servers.graph({"a": subgraph(f"type Query {{ {fields} }}")}, BY_RIGHTS)
    for n in (*range(6), 0):
        assert list((await schema_for(graph, bearer(scope=f"s{n}"))).query_type.fields) == [f"f{n}"]
    assert len(graph.gateway._pipeline.active.graph._views._views.items()) == 2


async def test_a_slicing_error_names_no_argument_of_a_hidden_field(servers):
    sdl = """extend schema @link(
      url: "https://specs.apollo.dev/federation/v2.9", import: ["@authenticated", "@listSize"]
    )
    type Query {
      a: Int  wages(highest: Int): [Int] @authenticated @listSize(slicingArguments: ["highest"])
    }"""
    graph = await servers.graph({"a": subgraph(sdl)}, BY_RIGHTS | {"cost": {"max": 10}})
    errors = await errors_for(graph, "{ wages }")
    assert "COST_QUERY_PARSE_FAILURE" in errors
    assert "highest" not in errors
