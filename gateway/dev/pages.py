"""This module builds whole HTML pages. Each holds its style and script, and a policy that allows no other."""

from __future__ import annotations

import json
from base64 import b64encode
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from plait.gateway.http.content_security import hash_source
from plait.planner.printing.html import print_html
from plait.planner.printing.html.markup import Content, Markup, join, tag
from plait.planner.printing.nodes import PlanNode

# GraphiQL 4 is the last to come as one script, which is what an integrity hash can cover.
_CDN = "https://unpkg.com"
_CDN_SCRIPTS = {
    f"{_CDN}/react@18.3.1/umd/react.production.min.js": (
        "sha384-DGyLxAyjq0f9SPpVevD6IgztCFlnMF6oW/XQGmfe+IsZ8TqEiDrcHkMLKI6fiB/Z"
    ),
    f"{_CDN}/react-dom@18.3.1/umd/react-dom.production.min.js": (
        "sha384-gTGxhz21lVGYNMcdJOyq01Edg0jhn/c22nsx0kyqP0TxaV5WVdsSH1fSDUf5YJj1"
    ),
    f"{_CDN}/graphiql@4.1.2/dist/index.umd.js": (
        "sha384-9XdHu7ajgGJziD4J1zNBKQ842Q/+zZfDv+ib1eMhZWBH6hPAs806x+Jbcf0yNO6B"
    ),
}
_CDN_STYLE = f"{_CDN}/graphiql@4.1.2/dist/style.css"
_CDN_STYLE_HASH = "sha384-1el1QShFBnnXTx9x/Cprg82hZWKt0ry29OAYIXt05swbi0KcZDFoj0CWguMpopJr"

_EXPLORER_STYLES = (
    "page.css",
    "plan.css",
    "explorer.css",
    "editor/editor.css",
    "schema/schema.css",
    "map/map.css",
)
# A page's scripts are joined into one, so each can use the names of the others. The last starts the page.
_EXPLORER_SCRIPTS = (
    "dom.js",
    "plan.js",
    *(f"editor/{name}.js" for name in ("tokens", "format", "editor", "suggestions", "completion")),
    *(f"operation/{name}.js" for name in ("form", "requests", "response", "run", "history")),
    *(f"schema/{name}.js" for name in ("schema", "search", "type_page", "example")),
    *(f"map/{name}.js" for name in ("map_layout", "map", "map_pages")),
    "views.js",
)

_BASE_POLICY = "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:"


class Page(NamedTuple):
    """A page is HTML with its Content-Security-Policy. The HTML holds the policy too, in case it is saved."""

    html: str
    policy: str


def plan_file(nodes: Sequence[PlanNode], name: str, cost: int | None = None) -> Page:
    """Returns a page that shows the plan of the operation called `name`."""
    style, script = _asset("page.css", "plan.css"), _asset("plan.js")
    body = [
        _header(tag("span", "subject", name)),
        tag("main", "", tag("div", "result", print_html(nodes, cost=cost))),
    ]
    return _page(
        f"Plan of {name}",
        f"style-src {hash_source(style)}; script-src {hash_source(script)}",
        style,
        body,
        script,
    )


def plan_page(graphiql_url: str) -> Page:
    """Returns the explorer, which plans and runs operations, and browses the schema."""
    style, script = _asset(*_EXPLORER_STYLES), _asset(*_EXPLORER_SCRIPTS)
    body = [
        _header(_asset("tabs.html"), tag("a", "", "GraphiQL", href=graphiql_url, id="graphiql")),
        _asset("explorer.html"),
    ]
    policy = f"style-src {hash_source(style)}; script-src {hash_source(script)}; connect-src 'self'"
    return _page("Explorer", policy, style, body, script)


def graphiql_page(plan_url: str) -> Page:
    """Returns the page that loads GraphiQL, and that leaves for the explorer if it cannot."""
    script = _asset("graphiql.js", "cdn.js")
    waiting = [
        f"GraphiQL is loading from {_CDN}. The ",
        tag("a", "", "explorer", href=plan_url, id="plan"),
        " runs operations too, and needs no network.",
    ]
    hashes = json.dumps({_CDN_STYLE: _CDN_STYLE_HASH, **_CDN_SCRIPTS})
    body = tag("div", "", tag("p", "", waiting), id="graphiql", data_hashes=hashes)
    # GraphiQL's dialogs and editors write styles of their own.
    policy = (
        f"style-src {_CDN_STYLE} 'unsafe-inline'; script-src {' '.join(_CDN_SCRIPTS)} {hash_source(script)}; "
        "font-src data:; connect-src 'self'"
    )
    return _page("GraphiQL", policy, _asset("graphiql.css"), body, script)


def _header(*items: Markup) -> Markup:
    return tag("header", "", tag("h1", "", _asset("logo.svg"), "Plait"), items)


def _page(title: str, allowed: str, style: Markup, body: Content, script: Markup) -> Page:
    policy = f"{_BASE_POLICY}; {allowed}"
    icon = b64encode(_asset("logo.svg").encode()).decode()
    head = [
        Markup('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        Markup(f'<meta http-equiv="Content-Security-Policy" content="{join(policy)}">'),
        Markup(f'<link rel="icon" href="data:image/svg+xml;base64,{icon}">'),
        tag("title", "", f"{title} · Plait"),
        tag("style", "", style),
    ]
    html = tag("html", "", tag("head", "", head), tag("body", "", body, tag("script", "", script)), lang="en")
    return Page(f"<!doctype html>\n{html}", policy)


@cache
def _asset(*names: str) -> Markup:
    return Markup(
        "\n".join((files("plait.gateway.dev") / "assets" / name).read_text("utf-8") for name in names)
    )
