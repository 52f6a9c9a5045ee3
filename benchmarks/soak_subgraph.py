"""The soak's subgraphs. Every value follows from an id, so every answer can be checked, and costs little."""

from __future__ import annotations

import sys
from functools import cache
from typing import Any

import orjson
from aiohttp import web
from graphql import FieldNode, InlineFragmentNode, OperationDefinitionNode, SelectionSetNode, parse
from graphql.utilities import value_from_ast_untyped

SCHEMAS = {
    "products": """
        type Query { product(id: ID!): Product }
        type Product @key(fields: "id") { id: ID! name: String }
    """,
    "reviews": """
        type Product @key(fields: "id") { id: ID! reviews: [Review] }
        type Review { body: String author: User }
        type User @key(fields: "id") { id: ID! }
    """,
    "accounts": 'type User @key(fields: "id") { id: ID! email: String }',
}


def product(key: str) -> dict[str, Any]:
    reviews = [{"body": f"review {n} of {key}", "author": user(f"{key}.{n % 2}")} for n in range(3)]
    return {"__typename": "Product", "id": key, "name": f"product {key}", "reviews": reviews}


def user(key: str) -> dict[str, Any]:
    return {"__typename": "User", "id": key, "email": f"{key}@example.com"}


def answer(query: str, variables: dict[str, Any]) -> Any:
    """What one server that holds all the data would give."""
    root = {
        "product": lambda id: product(id),
        "_entities": lambda representations: [
            (product if each["__typename"] == "Product" else user)(each["id"]) for each in representations
        ],
    }
    return _select(root, _selections(query), variables)


@cache
def _selections(query: str) -> SelectionSetNode:
    operation = parse(query).definitions[0]
    assert isinstance(operation, OperationDefinitionNode)
    return operation.selection_set


def _select(value: Any, selections: SelectionSetNode | None, variables: dict[str, Any]) -> Any:
    if selections is None:
        return value
    if isinstance(value, list):
        return [_select(item, selections, variables) for item in value]
    result = {}
    for node in selections.selections:
        if isinstance(node, InlineFragmentNode):
            result |= _select(value, node.selection_set, variables)
        elif isinstance(node, FieldNode):
            field = value[node.name.value]
            if node.arguments:
                field = field(*(value_from_ast_untyped(each.value, variables) for each in node.arguments))
            result[(node.alias or node.name).value] = _select(field, node.selection_set, variables)
    return result


async def _handle(http: web.BaseRequest) -> web.Response:
    body = orjson.loads(await http.read())
    data = answer(body["query"], body["variables"])
    return web.Response(body=orjson.dumps({"data": data}), content_type="application/json")


if __name__ == "__main__":
    app = web.Application()
    app.router.add_post("/", _handle)
    web.run_app(app, host="127.0.0.1", port=int(sys.argv[1]), access_log=None, print=None)
