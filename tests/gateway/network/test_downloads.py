"""The bounds of a download."""

import asyncio
import gzip

import pytest
from aiohttp import web

from plait import InputError
from plait.gateway.network.downloads import Downloader


async def serve(servers, handler):
    app = web.Application()
    app.router.add_get("/{path:.*}", handler)
    return await servers.serve(app)


async def test_the_size_limit_holds_after_decompression(servers):
    async def packed(_):
        return web.Response(body=gzip.compress(b" " * 1001), headers={"content-encoding": "gzip"})

    url = await serve(servers, packed)

    assert len((await Downloader(url, 1001, True, None).fetch()).body) == 1001
    with pytest.raises(InputError, match="sent over 1,000 bytes"):
        await Downloader(url, 1000, True, None).fetch()


async def test_a_body_that_stalls_times_out(servers):
    async def stall(http):
        await web.StreamResponse().prepare(http)
        await asyncio.Event().wait()

    with pytest.raises(InputError, match=r"did not answer within 0\.05 seconds"):
        await Downloader(await serve(servers, stall), 1000, True, None, timeout=0.05).fetch()


async def test_credentials_follow_a_redirect_only_within_their_origin(servers):
    heard = []

    async def move(http):
        heard.append((http.headers.get("authorization"), http.headers.get("x-key")))
        if target := {"/": "/moved", "/moved": f"{store}/end"}.get(http.path):
            raise web.HTTPFound(target)
        return web.Response()

    url, store = (await serve(servers, move)).replace("//", "//a:b@"), await serve(servers, move)
    await Downloader(url, 1000, True, None, {"x-key": "k"}, follows_redirects=True).fetch()

    assert heard == [("Basic YTpi", "k"), ("Basic YTpi", "k"), (None, None)]
