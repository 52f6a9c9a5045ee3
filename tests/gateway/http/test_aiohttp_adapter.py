"""These are the tests that concern aiohttp alone. The others in this folder run on both servers."""

import asyncio
import gzip

import pytest

from plait import Hooks
from support.library import library
from support.raw_http import begin_request


@pytest.mark.parametrize(
    ("line", "status"), [("POST /graphql", b"413"), ("OPTIONS /graphql", b"204"), ("POST /other", b"404")]
)
async def test_the_rest_of_an_unwanted_compressed_body_is_left_unread(servers, line, status):
    graph = await servers.graph(library(), {"limits": {"body_size": 100}})
    start = gzip.compress(b" " * 10_000_000)[:-100]
    reader, _ = await begin_request(servers, graph, line, 10**6, start, "Content-Encoding: gzip")

    response = await asyncio.wait_for(reader.read(), 5)

    assert response.split()[1] == status
    assert b"Connection: close" in response


async def test_a_request_has_no_asgi_scope(servers):
    scopes = []

    async def note(request):
        scopes.append(request.scope)

    await (await servers.graph(library(), hooks=Hooks(on_request=note))).post("{ total }")
    assert scopes == [None]
