import socket

import pytest
from aiohttp import web

from plait.gateway.compose.composing import compose_subgraphs
from plait.gateway.compose.subgraph_sources import load_subgraphs
from plait.gateway.files import InputError

SDL = "type Query { a: Int }"
ANSWER = {"data": {"_service": {"sdl": SDL}}}


@pytest.fixture
def config(tmp_path):
    def write(text):
        (tmp_path / "supergraph.yaml").write_text(text)
        return tmp_path / "supergraph.yaml"

    return write


async def serve(servers, handler):
    app = web.Application()
    app.router.add_post("/graphql", handler)
    return f"{await servers.serve(app)}/graphql"


async def refusal(path, **options):
    with pytest.raises(InputError) as error:
        compose_subgraphs(await load_subgraphs(path, **options))
    return str(error.value).replace(f"{path.parent}/", "")


async def test_schemas_come_from_files_text_and_running_subgraphs(config, tmp_path, servers, monkeypatch):
    async def answer(request):
        return web.json_response(ANSWER) if request.headers["X-Token"] == "hush" else web.Response(status=401)

    url = await serve(servers, answer)
    monkeypatch.setenv("TOKEN", "hush")
    (tmp_path / "a.graphql").write_bytes(SDL.encode("utf-16"))
    path = config(f"""
        federation_version: =2.9.0
        subgraphs:
          a: {{routing_url: "http://a.test", schema: {{file: ./a.graphql}}}}
          b: {{routing_url: "http://b.test", schema: {{sdl: "{SDL}"}}}}
          c:
            schema:
              subgraph_url: {url}
              introspection_headers:
                X-Token: ${{env.TOKEN}}
    """)
    subgraphs = await load_subgraphs(path)
    assert [(one.name, one.url, one.sdl) for one in subgraphs] == [
        ("a", "http://a.test", SDL),
        ("b", "http://b.test", SDL),
        ("c", url, SDL),
    ]
    assert subgraphs == await load_subgraphs(path)


async def test_every_mistake_in_the_config_is_listed(config):
    path = config(
        "subgraphs:\n"
        "  a: {schema: {graphref: shop@current, subgraph: a}}\n"
        "  b: {schema: {file: b.graphql}}\n"
        "  c: {routing_url: localhost, schema: {fiel: c.graphql}}\n"
        "  d: {routing_url: 'http://d.test', schema: {file: d.graphql, sdl: x}}\n"
    )
    expected = [
        "2:7: subgraphs.a.schema: `graphref` reads from Apollo GraphOS",
        "3:3: subgraphs.b: the key `routing_url` is missing",
        "4:20: subgraphs.c.routing_url: this should be a URL",
        "4:40: subgraphs.c.schema.fiel: unknown key; did you mean `file`?",
        "5:37: subgraphs.d.schema: give exactly one of",
    ]
    for line, start in zip((await refusal(path)).splitlines(), expected, strict=True):
        assert line.startswith(f"supergraph.yaml:{start}")


async def test_every_unreadable_subgraph_is_listed_without_its_secrets(config):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{closed.getsockname()[1]}"
        message = await refusal(
            config(
                "subgraphs:\n"
                "  a: {routing_url: 'http://a.test', schema: {file: gone.graphql}}\n"
                f"  b: {{schema: {{subgraph_url: 'http://me:hush@{host}/graphql?key=hush'}}}}\n"
            )
        )
    first, second = message.splitlines()
    assert first.startswith('supergraph.yaml:2: subgraph "a": gone.graphql: cannot be read')
    assert second.startswith(f'supergraph.yaml:3: subgraph "b": http://{host}/graphql cannot be reached')
    assert "hush" not in message


@pytest.mark.parametrize(
    ("response", "words"),
    [
        ({"status": 307, "headers": {"Location": "/graphql/"}}, "/graphql/. Write that URL instead."),
        ({"status": 401}, "introspection_headers"),
        ({"status": 404, "text": "<html>"}, "answered 404 without a schema"),
        (
            {"text": '{"errors": [{"message": "No such field"}]}'},
            "'No such field'. It must answer `{ _service",
        ),
    ],
)
async def test_a_wrong_answer_is_explained_and_not_retried(config, servers, response, words):
    requests = []

    async def answer(request):
        requests.append(request)
        return web.Response(**response)

    path = config(f"subgraphs: {{a: {{schema: {{subgraph_url: '{await serve(servers, answer)}'}}}}}}")
    assert words in await refusal(path, wait=20)
    # A GraphQL error leads to the three forms of introspection, each of which is asked once.
    assert len(requests) == (4 if "No such field" in words else 1)


async def test_a_subgraph_that_is_coming_up_is_waited_for(config, servers):
    statuses = [503, 503, 200]

    async def answer(request):
        return web.json_response(ANSWER, status=statuses.pop(0))

    path = config(f"subgraphs: {{a: {{schema: {{subgraph_url: '{await serve(servers, answer)}'}}}}}}")
    assert "answered 503" in await refusal(path)
    assert "a: Int" in compose_subgraphs(await load_subgraphs(path, wait=60))


async def test_problems_are_placed_in_files_and_in_inline_schemas(config, tmp_path):
    (tmp_path / "a.graphql").write_text("type Query {\n  a: String\n}")
    path = config(
        "subgraphs:\n"
        "  a: {routing_url: 'http://a.test', schema: {file: a.graphql}}\n"
        "  b:\n"
        "    routing_url: http://b.test\n"
        "    schema:\n"
        "      sdl: |\n"
        "        type Query {\n"
        "          a: Int\n"
        "        }\n"
    )
    assert (await refusal(path)).splitlines() == [
        "The subgraphs do not compose: 1 problem.",
        "",
        'a.graphql:2: FIELD_TYPE_MISMATCH in subgraph "a"',
        '  Query.a is String in "a", but Int in "b". Give it one type, or rename one.',
        "  > a: String",
        '  See also supergraph.yaml:8, in subgraph "b".',
    ]
