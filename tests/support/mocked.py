"""Hand-written plans, run against subgraphs whose HTTP is mocked with aioresponses."""

import json
from contextlib import asynccontextmanager
from unittest.mock import Mock, patch

import aiohttp
from aioresponses import CallbackResult, aioresponses

from plait.executor import FetchError
from plait.planner.plan import Field, Input, Output, Representation, Shape


class _Response(aiohttp.ClientResponse):
    """aiohttp 3.14 wants a `stream_writer`, which aioresponses 0.7.9 does not pass."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **{"stream_writer": Mock(output_size=0), **options})


@asynccontextmanager
async def mocked_subgraphs(replies):
    """Yields a transport, and the list of (subgraph, body) that it sends.

    `replies` holds each subgraph's replies in order: a JSON value, or an HTTP status.
    """
    sent = []

    async def transport(fetch):
        body = {"query": fetch.query, "variables": fetch.variables}
        async with session.post(f"http://127.0.0.1/{fetch.subgraph}", data=json.dumps(body)) as response:
            if response.status != 200:
                raise FetchError(f"Status {response.status}.", "SUBREQUEST_HTTP_ERROR")
            return await response.json()

    def answer(url, data, **_):
        sent.append((url.name, json.loads(data)))
        reply = left[url.name].pop(0)
        return CallbackResult(status=reply) if isinstance(reply, int) else CallbackResult(payload=reply)

    left = {name: list(each) for name, each in replies.items()}
    with patch("aioresponses.core.ClientResponse", _Response), aioresponses() as mock:
        for name in replies:
            mock.post(f"http://127.0.0.1/{name}", callback=answer, repeat=True)
        async with aiohttp.ClientSession() as session:
            yield transport, sent
    assert not any(left.values()), "some replies were never asked for"


def select(*leaves, on=None, **composites):
    """`select("id", author=select("name"))` is `{ id author { name } }`."""
    conditions = (on,) if on else ()
    return (
        *(Field(name, on=conditions) for name in leaves),
        *(Field(name, below, on=conditions) for name, below in composites.items()),
    )


def by_id(type_name, *, guarded=False, **requires):
    """Sends objects by their `id`. `cost="weight"` says that `cost` requires `weight`."""
    inputs = {key: (Input(name, name),) for key, name in requires.items()}
    return (
        Representation(type_name, (Input("id", "id"),), inputs, frozenset([type_name]) if guarded else None),
    )


def outputs(**fields):
    """Each field is its type, or its type and its shape."""
    pairs = {name: each if isinstance(each, tuple) else (each, None) for name, each in fields.items()}
    return tuple(Output(name, type_, name, below) for name, (type_, below) in pairs.items())


def shape(type_name, /, **fields):
    return Shape({type_name: outputs(**fields)}, type_name)
