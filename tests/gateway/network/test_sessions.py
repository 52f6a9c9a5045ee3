"""Every kind of outgoing connection obeys the same settings."""

import json

import jwt
import pytest
from aiohttp import web
from cryptography.hazmat.primitives.asymmetric import ec

from plait import Config, InputError
from plait.gateway.access.signing_keys import SigningKeys
from plait.gateway.server.supergraph_sources import SubgraphsSource, UrlSource
from support.network import Proxy, mutual_tls
from support.servers import subgraph
from support.streams import SSE, code_of, rest_of, subscribed

SDL = "type Query { up: Boolean } type Subscription { tick: Int }"
JWK = jwt.get_algorithm_by_name("ES256").to_jwk(
    ec.generate_private_key(ec.SECP256R1()).public_key(), as_dict=True
)
KINDS = ["query", "websocket", "sse", "schema", "supergraph", "jwks"]


async def one_tick(_):
    yield {"tick": 1}


class Origin:
    """A server that answers every kind of connection, always with a header of 64 KiB."""

    def __init__(self, servers, folder):
        self.servers, self.folder, self.heard = servers, folder, []
        self.subgraph = subgraph(SDL, {"up": True, "tick": one_tick})

    async def start(self, context=None):
        async def pad(http, response):
            self.heard.append(http.headers)
            response.headers["x-padding"] = "x" * 2**16

        async def keys(_):
            return web.json_response({"keys": [JWK]})

        async def supergraph(_):
            return web.Response(text=SDL)

        async def graphql(http):
            if http.headers["accept"] != SSE:
                return await self.subgraph.handle(http)
            return web.Response(text='data: {"data": {"tick": 1}}\n\nevent: complete\n\n', content_type=SSE)

        app = web.Application()
        app.on_response_prepare.append(pad)
        app.router.add_route("*", "/graphql", graphql)
        app.router.add_get("/keys", keys)
        app.router.add_get("/supergraph", supergraph)
        self.url = (await self.servers.serve(app, context)).replace("//", "//me:p%C3%A4ss@")

    async def is_reached(self, kind, settings, headers=None):
        try:
            return await getattr(self, f"_{kind}", self._subgraph)(kind, settings, headers or {})
        except InputError:
            return False

    async def _subgraph(self, kind, settings, headers):
        settings = {**settings, "url": f"{self.url}/graphql", "request_headers": {"propagate": [*headers]}}
        if kind != "query":
            settings["subscriptions"] = {"protocol": kind}
        graph = await self.servers.graph({"a": self.subgraph}, {"subgraphs": {"a": settings}})
        if kind == "query":
            response = await graph.post("{ up }", headers=headers)
        else:
            async with subscribed(graph, "sse", "subscription { tick }", headers) as responses:
                (response,) = await rest_of(responses)
        if "errors" in response:
            assert code_of(response) == "SUBREQUEST_HTTP_ERROR"
        return response in ({"data": {"up": True}}, {"data": {"tick": 1}})

    async def _schema(self, _, settings, headers):
        path = self.folder / "supergraph.yaml"
        path.write_text(json.dumps({"subgraphs": {"a": {"schema": {"subgraph_url": f"{self.url}/graphql"}}}}))
        config = Config(subgraph_defaults=settings, subgraphs={"a": {"request_headers": {"set": headers}}})
        (source,) = await SubgraphsSource(str(path), config).fetch(0)
        return "tick" in source.sdl

    async def _supergraph(self, _, settings, headers):
        config = Config(supergraph={**settings, "headers": headers})
        return await UrlSource(f"{self.url}/supergraph", config.supergraph).fetch(0) == SDL

    async def _jwks(self, _, settings, headers):
        keys = SigningKeys(
            Config(jwt={**settings, "jwks_url": f"{self.url}/keys", "algorithms": "ES256"}).jwt
        )
        await keys.search()
        return len(keys.current) == 1


@pytest.fixture
def origin(servers, tmp_path):
    return Origin(servers, tmp_path)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("is_secure", [False, True])
async def test_a_connection_goes_through_the_proxy(servers, origin, tmp_path, kind, is_secure):
    context, tls = mutual_tls(tmp_path) if is_secure else (None, {})
    await origin.start(context)
    proxy = await Proxy.start(servers)

    assert await origin.is_reached(kind, {"proxy": proxy.url, "tls": tls})
    assert [method == "CONNECT" for method in proxy.methods] == [is_secure or kind == "websocket"]
    (headers,) = origin.heard
    assert headers["authorization"] == "Basic bWU6cMOkc3M="
    assert "proxy-authorization" not in headers

    proxy.refuses = True
    assert not await origin.is_reached(kind, {"proxy": proxy.url, "tls": tls})


@pytest.mark.parametrize("kind", KINDS[1:])
async def test_a_direct_connection_uses_the_tls_files(origin, tmp_path, kind):
    context, tls = mutual_tls(tmp_path)
    await origin.start(context)

    assert await origin.is_reached(kind, {"tls": tls})
    assert not await origin.is_reached(kind, {})


@pytest.mark.parametrize("kind", ["websocket", "sse", "schema", "supergraph"])
async def test_credentials_in_the_url_yield_to_an_authorization_header(origin, kind):
    await origin.start()

    assert await origin.is_reached(kind, {}, {"authorization": "Bearer a"})
    assert [each.getall("authorization") for each in origin.heard] == [["Bearer a"]]
