"""Callers, tokens and a small graph, for the tests of access control."""

import hashlib
import json
import time

import jwt

from support.servers import subgraph

SECRET = "a shared secret that is long enough for HS512, which needs 64 bytes"
BY_SECRET = {"secret": SECRET, "algorithms": ["HS256"]}
HELLO = {"data": {"hello": "world"}}


def greeter():
    return {
        "greeter": subgraph(
            "type Query { hello: String  secret: String @authenticated } type Mutation { wave: Int }",
            {"hello": "world", "secret": "s3cret", "wave": 1},
        )
    }


def token(key=SECRET, algorithm="HS256", kid=None, **claims):
    """It expires in an hour. A claim given as None is left out."""
    claims = {
        name: value for name, value in {"exp": time.time() + 3600, **claims}.items() if value is not None
    }
    return jwt.encode(claims, key, algorithm, {"kid": kid} if kid else None)


def bearer(*arguments, **claims):
    return {"authorization": f"Bearer {token(*arguments, **claims)}"}


def sha256(text):
    return hashlib.sha256(text.encode()).hexdigest()


def persisted(hash_):
    return {"persistedQuery": {"version": 1, "sha256Hash": hash_}}


async def send(graph, query="{ hello }", headers=None, **parameters):
    """The HTTP response, with its JSON as `body`."""
    async with graph.session.post(
        graph.url, json={"query": query, **parameters}, headers=headers
    ) as response:
        response.body = json.loads(await response.read())
        return response


async def statuses(graph, *headers):
    return [(await send(graph, headers=each)).status for each in headers]


def outcome(response):
    return response.status, *(error["extensions"]["code"] for error in response.body.get("errors", ()))
