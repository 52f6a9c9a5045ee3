"""Asking a real Django server for its schema."""

import asyncio
import subprocess
import sys

import pytest

from plait import Config, InputError
from plait.gateway.compose.service_sdl import fetch_schema

SITE = """
import sys
from wsgiref.simple_server import make_server

import strawberry
from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponseForbidden
from django.urls import path
from django.views.decorators.csrf import csrf_exempt

settings.configure(
    DEBUG=sys.argv[1] == "debug",
    SECRET_KEY="test",
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    MIDDLEWARE=["django.middleware.csrf.CsrfViewMiddleware"],
)
application = get_wsgi_application()

from strawberry.django.views import GraphQLView

@strawberry.type
class Query:
    hello: str

view = GraphQLView.as_view(schema=strawberry.federation.Schema(Query))
urlpatterns = [
    path("checked", view),
    path("exempt", csrf_exempt(view)),
    path("private", csrf_exempt(lambda _: HttpResponseForbidden('<input name="csrfmiddlewaretoken">'))),
]
server = make_server("127.0.0.1", 0, application)
print(server.server_port, flush=True)
server.serve_forever()
"""


@pytest.fixture(scope="module", params=["debug", "production"])
def django(request):
    with subprocess.Popen([sys.executable, "-c", SITE, request.param], stdout=subprocess.PIPE) as process:
        try:
            url = f"http://127.0.0.1:{int(process.stdout.readline())}"
            yield lambda view: asyncio.run(fetch_schema("site", f"{url}/{view}", {}, Config(), 0))
        finally:
            process.kill()


def test_a_csrf_refusal_is_named_and_its_remedy_works(django):
    with pytest.raises(InputError, match=r"403\. Its CSRF check refused .* csrf_exempt\.$"):
        django("checked")

    assert "hello: String!" in django("exempt").sdl


def test_a_403_that_gives_no_reason_gets_both_remedies(django):
    with pytest.raises(InputError, match=r"csrf_exempt.*credentials in `introspection_headers`"):
        django("private")
