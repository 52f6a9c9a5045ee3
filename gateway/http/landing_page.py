"""The landing page tells someone who opens the gateway in a browser what it is, and how to explore it."""

from __future__ import annotations

from html import escape
from urllib.parse import quote

from multidict import CIMultiDict

from plait.gateway.http.content_security import hash_source
from plait.gateway.http.exchange import HttpResponse
from plait.gateway.http.negotiation import accepts_html

_STYLE = """
:root { color-scheme: light dark; }
body { font: 1rem/1.6 system-ui, sans-serif; max-width: 38rem; margin: 12vh auto; padding: 0 1.25rem; }
h2 { font-size: 1.1rem; margin-top: 2rem; }
code { background: #8882; border-radius: 4px; padding: 0.1em 0.35em; white-space: nowrap; }
"""
_POLICY = f"default-src 'none'; style-src {hash_source(_STYLE)}; img-src data:; frame-ancestors 'none'"
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex">
<link rel="icon" href="data:,">
<title>Plait</title>
<style>{style}</style>
<main>
<h1>This is a GraphQL gateway</h1>
<p>Plait serves several subgraphs here as one graph. To run an operation, POST it as JSON to {place}, for
example <code>{{"query": "{{ __typename }}"}}</code>.</p>
<h2>The explorer is off</h2>
<p>To browse the schema, run operations and see their plans in this browser, start the gateway with
<code>plait serve --dev</code>, or set <code>dev: true</code> in its config. That is meant for development,
because it shows every visitor how the graph is built.</p>
</main>
"""


def endpoint_page() -> HttpResponse:
    """Returns the page for a visit to the GraphQL route itself."""
    return _page("this address")


def root_page(path: str, is_dev: bool, accept: str) -> HttpResponse:
    """Answers a GET of `/` on a server whose GraphQL route is at another `path`."""
    if not accepts_html(accept):
        text = f"Nothing is served here. GraphQL is at {path}.\n"
        return _response(404, {"content-type": "text/plain; charset=utf-8"}, text)
    if is_dev:
        # A relative URL holds under any prefix that a proxy adds.
        return _response(302, {"location": f".{quote(path)}"}, "")
    return _page(f"<code>{escape(path)}</code>")


def _page(place: str) -> HttpResponse:
    headers = {"content-type": "text/html; charset=utf-8", "content-security-policy": _POLICY}
    return _response(200, headers, _PAGE.format(style=_STYLE, place=place))


def _response(status: int, headers: dict[str, str], text: str) -> HttpResponse:
    # The same URL gives other clients another answer, so no cache may keep this one.
    common = {"cache-control": "no-store", "x-content-type-options": "nosniff"}
    return HttpResponse(status, CIMultiDict(headers | common), text.encode())
