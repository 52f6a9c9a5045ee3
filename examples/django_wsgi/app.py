"""A Django project in one file, whose view passes queries to a gateway under a WSGI server.

Run it with `SUPERGRAPH=supergraph.graphql gunicorn --threads 8 app:application`.
"""

import json
import os
from pathlib import Path

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import path
from django.views.decorators.http import require_POST

from plait import Gateway, Request, RequestError, Response

settings.configure(ROOT_URLCONF=__name__, ALLOWED_HOSTS=["localhost", "127.0.0.1"])

# All threads share this gateway and its connections. A forked worker opens connections of its own.
gateway = Gateway(Path(os.environ["SUPERGRAPH"]).read_text(encoding="utf-8"))


@require_POST
def graphql(http: HttpRequest) -> HttpResponse:
    try:
        response = gateway.execute_sync(read_request(http))
    except RequestError as error:
        response = error.response()
    return as_http(response)


def read_request(http: HttpRequest) -> Request:
    # A form on another site cannot send this content type, so the check keeps forged requests out.
    if http.content_type != "application/json":
        raise RequestError("Send application/json.", status=415)
    try:
        body = json.loads(http.body)
    except (ValueError, RecursionError):
        raise RequestError("The body is not JSON.") from None
    return Request.from_json(body, http.headers, http.META.get("REMOTE_ADDR"))


def as_http(response: Response) -> HttpResponse:
    http = JsonResponse(response.body, status=response.status)
    for name in response.headers:
        if name.lower() != "set-cookie":
            http[name] = ", ".join(response.headers.getall(name))
    for cookie in response.headers.getall("set-cookie", ()):
        http.cookies.load(cookie)
    return http


urlpatterns = [path("graphql", graphql)]
application = get_wsgi_application()
