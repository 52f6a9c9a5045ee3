"""This module defines the demo's subgraphs and their data."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator
from typing import Any

from graphql import GraphQLError

from plait.gateway.demo.subgraph_server import DemoSubgraph, JsonObject

EXAMPLE_QUERY = "{ products { name price shippingCost reviews { stars body author { name email } } } }"

_CUSTOMERS = {
    "1": {"id": "1", "name": "Customer One", "email": "one@example.com"},
    "2": {"id": "2", "name": "Customer Two", "email": "two@example.com"},
}
_PRODUCTS = {
    "kettle": {"sku": "kettle", "name": "Kettle", "price": 39.0, "grams": 1200},
    "teapot": {"sku": "teapot", "name": "Teapot", "price": 64.0, "grams": 800},
    "cup": {"sku": "cup", "name": "Cup", "price": 9.5, "grams": 250},
}
_STOCK = {"kettle": 12, "teapot": 0, "cup": 140}


def shop() -> dict[str, DemoSubgraph]:
    return {
        "accounts": _accounts(),
        "products": _products(),
        "inventory": _inventory(),
        "reviews": _reviews(),
    }


def _accounts() -> DemoSubgraph:
    return DemoSubgraph(
        """
        type Query { "The customer who is signed in." me: Customer }
        "Someone who has an account at the shop."
        type Customer @key(fields: "id") { id: ID! name: String! @shareable email: String }
        """,
        {"me": _CUSTOMERS["1"]},
        {"Customer": lambda customer: _CUSTOMERS.get(customer["id"])},
    )


def _products() -> DemoSubgraph:
    return DemoSubgraph(
        """
        type Query {
          "Everything that the shop sells."
          products: [Product!]!
          product("One of kettle, teapot and cup." sku: ID!): Product
        }
        "Something that the shop sells."
        type Product @key(fields: "sku") { sku: ID! name: String! price: Float! grams: Int! }
        """,
        {"products": list(_PRODUCTS.values()), "product": lambda _, sku: _PRODUCTS.get(sku)},
        {"Product": lambda product: _PRODUCTS.get(product["sku"])},
    )


def _inventory() -> DemoSubgraph:
    def product(given: JsonObject) -> JsonObject:
        def shipping_cost(_: Any) -> float:
            return 0 if given["price"] >= 50 else round(2 + given["grams"] / 400, 2)

        return {"inStock": _STOCK.get(given["sku"], 0) > 0, "shippingCost": shipping_cost}

    return DemoSubgraph(
        """
        type Product @key(fields: "sku") {
          sku: ID!
          price: Float! @external
          grams: Int! @external
          inStock: Boolean
          "Shipping is free from a price of 50, and otherwise depends on the weight."
          shippingCost: Float @requires(fields: "price grams")
        }
        """,
        {},
        {"Product": product},
    )


def _reviews() -> DemoSubgraph:
    reviews: list[JsonObject] = []
    listeners: set[asyncio.Queue[JsonObject]] = set()

    def add_review(_: Any, sku: str, stars: int, body: str, author: str = "1") -> JsonObject:
        if sku not in _PRODUCTS or not 1 <= stars <= 5:
            raise GraphQLError(f"Give 1 to 5 stars to one of: {', '.join(_PRODUCTS)}.")
        review = {"id": str(len(reviews) + 1), "stars": stars, "body": body}
        reviews.append({**review, "product": product({"sku": sku}), "author": customer({"id": author})})
        for listener in listeners:
            listener.put_nowait(reviews[-1])
        return reviews[-1]

    async def review_added(_: Any, sku: str | None = None) -> AsyncGenerator[JsonObject, None]:
        listener: asyncio.Queue[JsonObject] = asyncio.Queue()
        listeners.add(listener)
        try:
            while True:
                review = await listener.get()
                if sku in (None, review["product"]["sku"]):
                    yield {"reviewAdded": review}
        finally:
            listeners.remove(listener)

    def product(key: JsonObject) -> JsonObject:
        return {
            **key,
            "reviews": lambda _: [each for each in reviews if each["product"]["sku"] == key["sku"]],
        }

    def customer(key: JsonObject) -> JsonObject:
        name = _CUSTOMERS.get(key["id"], {}).get("name")
        return {
            **key,
            "name": name,
            "reviews": lambda _: [each for each in reviews if each["author"]["id"] == key["id"]],
        }

    add_review(None, "kettle", 5, "Boils quickly.")
    add_review(None, "kettle", 3, "A little loud.", author="2")
    add_review(None, "cup", 4, "Holds tea.", author="2")
    return DemoSubgraph(
        """
        type Mutation { addReview(sku: ID!, "From 1 to 5." stars: Int!, body: String!): Review }
        type Subscription { "Each new review, of one product or of all." reviewAdded(sku: ID): Review! }
        type Review {
          id: ID!
          stars: Int!
          body: String!
          product: Product!
          author: Customer @provides(fields: "name")
        }
        type Product @key(fields: "sku") { sku: ID! reviews: [Review!] }
        type Customer @key(fields: "id") { id: ID! name: String! @external reviews: [Review!] }
        """,
        {"addReview": add_review, "reviewAdded": review_added},
        {"Product": product, "Customer": customer},
    )
