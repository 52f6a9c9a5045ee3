"""This FastAPI application serves the gateway, subscriptions included, and shares its login with it.

From this folder: `SUPERGRAPH=supergraph.graphql API_TOKEN=secret uvicorn app:app`.
"""

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from secrets import compare_digest

from fastapi import FastAPI
from fastapi.requests import HTTPConnection
from starlette.authentication import AuthCredentials, AuthenticationBackend, SimpleUser
from starlette.middleware.authentication import AuthenticationMiddleware

from plait import Gateway, Hooks, Request


class TokenLogin(AuthenticationBackend):
    """This backend knows one user. Put your application's own login in its place."""

    async def authenticate(self, conn: HTTPConnection) -> tuple[AuthCredentials, SimpleUser] | None:
        given = conn.headers.get("authorization", "")
        if compare_digest(given.encode(), f"Bearer {os.environ['API_TOKEN']}".encode()):
            return AuthCredentials(["read"]), SimpleUser("reader")
        return None


async def claims_from_login(request: Request) -> None:
    """Lets `@authenticated` and `@requiresScopes` follow what the middleware found."""
    scope = request.scope or {}
    if (user := scope.get("user")) and user.is_authenticated:
        request.claims = {"sub": user.display_name, "scope": " ".join(scope["auth"].scopes)}


gateway = Gateway(
    Path(os.environ["SUPERGRAPH"]).read_text("utf-8"), hooks=Hooks(on_request=claims_from_login)
)


@asynccontextmanager
async def lifespan(_: FastAPI) -> AsyncIterator[None]:
    async with gateway:
        yield


app = FastAPI(lifespan=lifespan)
app.add_middleware(AuthenticationMiddleware, backend=TokenLogin())

# `app.mount("/graphql", graphql)` would work too, but at `/graphql/`.
graphql = gateway.asgi_app()
app.add_route("/graphql", graphql)
app.router.add_websocket_route("/graphql", graphql)


@app.get("/health")
async def health() -> dict[str, str]:
    return {"status": "UP"}
