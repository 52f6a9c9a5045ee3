"""A file in the wrong place is told by what it holds, so the files here have no telling extension."""

import json
import shlex
from pathlib import Path

import pytest
from aiohttp import web
from click.testing import CliRunner

from plait.gateway.cli import main
from plait.gateway.cli.file_contents import kind_of
from plait.gateway.cli.file_kinds import Kind
from support.graphs import compose_sdl
from support.running import Process

SDL = "type Query { a: Int }"
FILES = {
    "list": "subgraphs: {a: {routing_url: 'http://a.test', schema: {file: sdl}}}",
    "sdl": SDL,
    "composed": compose_sdl({"a": SDL}),
    "settings": "server:\n  port: 0",
    "router": "supergraph:\n  listen: 127.0.0.1:4000",
    "query": "{ a }",
    "introspected": json.dumps({"data": {"__schema": {}}}),
    "empty": "",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    Path("folder").mkdir()


def plait(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


@pytest.mark.parametrize(
    ("line", "status", "advice"),
    [
        ("serve --subgraphs list --config list", 1, "Give it as --subgraphs list"),
        ("serve --subgraphs list --config router", 1, "plait migrate router > plait.yaml"),
        ("serve list", 2, "Give it as --subgraphs list"),
        ("serve composed", 2, "Give it as --supergraph composed"),
        ("serve --subgraphs list -c settings", 2, "Give it as --config settings"),
        ("plan query --supergraph list", 1, "Give it as --subgraphs list"),
        ("plan query --subgraphs composed", 1, "Give it as --supergraph composed"),
        ("plan query --supergraph sdl", 1, "plait init NAME=URL"),
        ("plan query --supergraph introspected", 1, "the result of introspection"),
        ("plan query --supergraph empty", 1, "this is an empty file"),
        ("plan query --supergraph http://me:hush@a.test", 1, "This is a URL"),
        ("plan composed --supergraph query", 1, "Give it as --supergraph composed"),
        ("plan composed query", 2, "Give it as --supergraph composed"),
        ("plan '{ a }' --supergraph composed", 1, "Save it in a file"),
        ("plan query --supergraph composed --variables introspected", 1, '"$(cat introspected)"'),
        ("compose", 1, "write one with: plait init NAME=URL"),
        ("compose composed", 1, "plait serve --supergraph composed"),
        ("compose settings", 1, "--config settings"),
        ("compose sdl sdl", 2, "List each subgraph in a supergraph.yaml"),
        ("compose --config list", 2, "plait compose list"),
        ("check --subgraphs=list", 2, "plait check list"),
        ("check query", 1, "plait check supergraph.yaml query"),
        ("check folder", 1, "plait check supergraph.yaml folder"),
        ("check list composed", 1, "Give it as --against composed"),
        ("check list --against list", 1, "plait compose list -o supergraph.graphql"),
        ("migrate settings", 1, "--config settings"),
        ("migrate list", 1, "this is a list of subgraphs"),
    ],
)
def test_the_error_says_where_the_file_belongs(line, status, advice):
    result = plait(line)

    assert result.exit_code == status
    assert advice in result.stderr
    assert "Syntax Error" not in result.stderr
    assert "hush" not in result.stderr


@pytest.mark.parametrize(
    ("flag", "name", "right"),
    [("--supergraph", "list", "--subgraphs"), ("--subgraphs", "composed", "--supergraph")],
)
async def test_serve_names_the_right_flag(servers, tmp_path, flag, name, right):
    serve = await Process.start(servers, tmp_path, "serve", flag, name, "--port", "0")

    assert await serve.ended() == 1
    assert serve.lines[-1] == f"Give it as {right} {name}\n"


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (json.dumps({"subgraphs": {"a": {"schema": {"file": "a"}}}}), Kind.SUBGRAPHS),
        ("subgraphs:\n  a: {routing_url: '${env.UNSET}'}", Kind.SUBGRAPHS),
        ("subgraphs:\n  a: {timeout: 1s}", Kind.SETTINGS),
        (" ".join(FILES["composed"].split()), Kind.SUPERGRAPH),
        ('{ a(url: "https://specs.apollo.dev/join/v0.3") }', Kind.OPERATIONS),
        ("subgraphs:\n  a: {url: 'http://a.test'}", None),
        ("server: {}\nsubgraphs:\n  a: {routing_url: 'http://a.test'}", None),
        ("{ cost: price }", None),
        ("extend type A { b: Int } query { a }", None),
        ("type Query {", None),
        ("[" * 5000, None),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_kind_is_named_only_if_it_is_clear(text, kind):
    Path("file").write_text(text, encoding="utf-16")

    assert kind_of("file") is kind


def test_a_mistake_in_a_file_of_the_right_kind_is_reported_as_it_is():
    Path("query").write_text("{ b }")

    assert "query:1:3: Cannot query field 'b'" in plait("plan query --subgraphs list").stderr


def test_plan_composes_subgraphs_as_compose_does():
    assert plait("plan query --subgraphs list").stdout == plait("plan query --supergraph composed").stdout
    assert plait("plan query --subgraphs list").stdout.startswith("Step 0: a, root")


def test_plan_warns_of_a_label_that_the_graph_lacks():
    result = plait("plan query --supergraph composed --label beta")

    assert (result.exit_code, result.stderr) == (0, "Warning: no @override has the label 'beta'.\n")


def test_a_schema_among_operations_is_one_problem():
    Path("folder/schema.graphql").write_text("type A { a: Int } type B { b: Int }")

    assert plait("check list folder").stderr.splitlines() == [
        "Error: The check found 1 problem.",
        "folder/schema.graphql: this is a schema, and holds no operation. Leave it out.",
    ]


def test_introspection_in_place_of_a_subgraphs_sdl_is_named():
    Path("sdl").write_text(FILES["introspected"])

    assert "sdl is the result of introspection" in plait("compose list").stderr


@pytest.mark.parametrize(("status", "text"), [(200, "<!doctype html>"), (200, '{"errors": []}'), (405, "")])
async def test_a_subgraphs_url_in_place_of_a_supergraphs_is_named(servers, tmp_path, status, text):
    async def answer(_):
        return web.Response(status=status, text=text)

    app = web.Application()
    app.router.add_get("/", answer)
    url = await servers.serve(app)
    serve = await Process.start(servers, tmp_path, "serve", "--supergraph", url, "--port", "0")

    assert await serve.ended() == 1
    assert "give that list as --subgraphs" in serve.lines[-1]
