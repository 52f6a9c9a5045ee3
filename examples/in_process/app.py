"""A Strawberry schema that runs inside the gateway, and adds reviews to a remote subgraph's products.

`python app.py URL` serves on port 4000. At URL, a subgraph has `type Product @key(fields: "id")`.
"""

import sys
from typing import Any

import strawberry
from aiohttp import ClientSession, web

from plait import Gateway, SubgraphRequest
from plait.schemas.composition import SubgraphSource, compose

REVIEWS = {"1": ["Sturdy.", "Wobbles a little."]}


@strawberry.federation.type(keys=["id"])
class Product:
    id: strawberry.ID

    @strawberry.field
    def reviews(self) -> list[str]:
        return REVIEWS.get(self.id, [])


@strawberry.type
class Query:
    @strawberry.field
    def review_count(self) -> int:
        return sum(map(len, REVIEWS.values()))


schema = strawberry.federation.Schema(Query, types=[Product])


async def reviews(request: SubgraphRequest) -> dict[str, Any]:
    # Resolvers find the client's request, with its claims, in `info.context.request`.
    result = await schema.execute(request.query, request.variables, context_value=request)
    return {"data": result.data, "errors": [error.formatted for error in result.errors or ()]}


async def create_app(products_url: str) -> web.Application:
    async with (
        ClientSession(raise_for_status=True) as session,
        session.post(products_url, json={"query": "{ _service { sdl } }"}) as response,
    ):
        products_sdl = (await response.json())["data"]["_service"]["sdl"]
    supergraph = compose(
        [SubgraphSource("products", products_url, products_sdl), SubgraphSource("reviews", "", str(schema))]
    )
    app = web.Application()
    Gateway(supergraph, subgraphs={"reviews": reviews}).mount(app)
    return app


if __name__ == "__main__":
    web.run_app(create_app(sys.argv[1]), host="127.0.0.1", port=4000, handler_cancellation=True)
