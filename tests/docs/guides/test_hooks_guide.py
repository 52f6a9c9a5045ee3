"""The examples of docs/guides/hooks.md do what the page says."""

import strawberry
from aiohttp import web

from plait import Hooks
from support.access import BY_SECRET, bearer, greeter, outcome, send
from support.graphs import compose_sdl
from support.guides import Section, serve
from support.servers import subgraph

PAGE = "hooks.md"


async def test_the_opening_checks_a_key_and_sets_a_header(servers, tmp_path):
    opening, graph = Section(PAGE), await servers.subgraphs(greeter())
    (tmp_path / "supergraph.graphql").write_text(graph.supergraph)
    (tmp_path / "hooks.py").write_text(opening.block("python"))
    (tmp_path / "plait.yaml").write_text(opening.block("yaml"))
    graph.url = f"{(await serve(servers, opening.block('sh'), tmp_path)).url}/graphql"

    allowed = await send(graph, "{ secret }", {"x-api-key": "open-sesame"})

    assert (allowed.body, allowed.headers["cache-control"]) == ({"data": {"secret": "s3cret"}}, "no-store")
    assert outcome(await send(graph)) == (401, "UNAUTHENTICATED")


async def test_a_subgraphs_401_fails_the_request(servers):
    async def refuse(_):
        return web.Response(status=401)

    hook = Section(PAGE, "The hooks").define()["on_subgraph_response"]
    graph = await servers.graph(greeter(), hooks=Hooks(on_subgraph_response=hook))
    graph.overrides["greeter"] = refuse

    assert outcome(await send(graph)) == (401, "UNAUTHENTICATED")


async def test_roles_grant_policies_and_a_header_turns_labels_on(servers):
    defined = Section(PAGE, "Policies and override labels").define()
    old = 'type Query { server: String notes: String @policy(policies: [["manager"]]) }'
    new = 'type Query { server: String @override(from: "old", label: "beta") }'
    graph = await servers.graph(
        {"old": subgraph(old, {"server": "old", "notes": "Fine."}), "new": subgraph(new, {"server": "new"})},
        {"jwt": BY_SECRET},
        hooks=Hooks(policies=defined["policies"], override_labels=defined["override_labels"]),
    )

    for headers, data in [
        ({}, {"server": "old", "notes": None}),
        (bearer(roles=["manager"]), {"server": "old", "notes": "Fine."}),
        ({"x-beta": "on"}, {"server": "new", "notes": None}),
    ]:
        assert (await graph.post("{ server notes }", headers=headers))["data"] == data


async def test_a_strawberry_schema_runs_in_process():
    @strawberry.type
    class Query:
        stars: int = strawberry.field(resolver=lambda: 5)

    schema = strawberry.federation.Schema(Query)
    supergraph = compose_sdl({"reviews": "type Query { stars: Int! }"})

    defined = Section(PAGE, "In-process subgraphs").define(schema=schema, supergraph=supergraph)

    async with defined["gateway"] as gateway:
        assert (await gateway.execute("{ stars }")).body == {"data": {"stars": 5}}
