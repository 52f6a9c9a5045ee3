"""Two Strawberry subgraphs for benchmarks/caching.py. Their resolvers wait for no database."""

import strawberry
from strawberry.asgi import GraphQL

PAGE_SIZE = 20


@strawberry.federation.type(keys=["id"])
class Product:
    id: strawberry.ID
    name: str
    price: int


@strawberry.type
class Query:
    @strawberry.field
    def products(self, page: int) -> list[Product]:
        ids = range(page * PAGE_SIZE, (page + 1) * PAGE_SIZE)
        return [Product(id=strawberry.ID(str(n)), name=f"Product {n}", price=n % 100) for n in ids]


@strawberry.type
class Review:
    stars: int
    text: str


@strawberry.federation.type(name="Product", keys=["id"])
class ReviewedProduct:
    id: strawberry.ID

    @strawberry.field
    def reviews(self) -> list[Review]:
        return [Review(stars=stars, text=f"Review of {self.id}") for stars in (3, 4, 5)]


SCHEMAS = {
    "products": strawberry.federation.Schema(Query),
    "reviews": strawberry.federation.Schema(types=[ReviewedProduct]),
}
products, reviews = map(GraphQL, SCHEMAS.values())
