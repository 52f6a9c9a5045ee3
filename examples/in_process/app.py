"""A Strawberry schema that runs inside the gateway, and adds reviews to a remote subgraph's products.

`python app.py URL` serves on port 4000. The subgraph at URL must have `type Product @key(fields: "id")`.
"""

import sys

import strawberry
from aiohttp import web

from plait import Gateway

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


def create_app(products_url: str) -> web.Application:
    app = web.Application()
    Gateway.from_subgraphs({"products": products_url, "reviews": schema}).mount(app)
    return app


if __name__ == "__main__":
    web.run_app(create_app(sys.argv[1]), host="127.0.0.1", port=4000, handler_cancellation=True)
