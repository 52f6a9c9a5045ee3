"""This ASGI entry sends `/graphql` to the gateway and the rest to Django, and both know the same users.

From this folder, with `SECRET_KEY` and `SUPERGRAPH` set:

    python -m django migrate --settings settings
    uvicorn asgi:application
"""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

from asgiref.sync import sync_to_async
from django.conf import settings
from django.contrib.auth import get_user
from django.core.asgi import get_asgi_application
from django.db import close_old_connections
from django.http import HttpRequest, parse_cookie

from plait import Gateway, Hooks, Request

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "settings")
django_app = get_asgi_application()


@sync_to_async
def claims_of_session(key: str) -> dict[str, Any] | None:
    """Django's middleware does not run for the gateway, so this does the work of sessions and auth."""
    http = HttpRequest()
    http.session = import_module(settings.SESSION_ENGINE).SessionStore(key)
    try:
        user = get_user(http)
        if not user.is_authenticated:
            return None
        return {"sub": user.get_username(), "scope": " ".join(user.get_all_permissions())}
    finally:
        close_old_connections()


async def claims_from_login(request: Request) -> None:
    if key := parse_cookie(request.headers.get("cookie", "")).get(settings.SESSION_COOKIE_NAME):
        request.claims = await claims_of_session(key)


gateway = Gateway(
    Path(os.environ["SUPERGRAPH"]).read_text("utf-8"), hooks=Hooks(on_request=claims_from_login)
)
graphql = gateway.asgi_app()


async def application(scope: Any, receive: Any, send: Any) -> None:
    # Django takes no lifespan events, and the gateway uses them to close its connections.
    is_graphql = scope["type"] == "lifespan" or scope["path"] in ("/graphql", "/graphql/plan")
    await (graphql if is_graphql else django_app)(scope, receive, send)
