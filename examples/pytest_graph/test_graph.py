"""These tests ask a graph of two schemas, one from Strawberry and one from Ariadne, with no server.

Run them with `pytest`. In a real project, the schemas would be imported from the services that own them.
"""

from typing import Any

import pytest
import strawberry
from ariadne.contrib.federation import FederatedObjectType, make_federated_schema
from graphql import GraphQLResolveInfo

from plait import Gateway, SubgraphRequest


@strawberry.federation.type(keys=["id"])
class Book:
    id: strawberry.ID
    title: str


@strawberry.type
class Query:
    @strawberry.field
    def books(self) -> list[Book]:
        return [Book(id=strawberry.ID("1"), title="Emma"), Book(id=strawberry.ID("2"), title="Ulysses")]


books = strawberry.federation.Schema(Query)

book = FederatedObjectType("Book")


@book.field("myRating")
def resolve_my_rating(reference: dict[str, Any], info: GraphQLResolveInfo) -> int | None:
    return {("ann", "1"): 5}.get((info.context["user"], reference["id"]))


ratings = make_federated_schema('type Book @key(fields: "id") { id: ID!  myRating: Int }', book)


def make_context(request: SubgraphRequest) -> dict[str, Any]:
    return {"user": request.request.headers.get("x-user")}


@pytest.fixture(scope="session")
def gateway() -> Gateway:
    # This raises if the schemas do not compose, so every test checks that too.
    return Gateway.from_subgraphs({"books": books, "ratings": ratings}, context=make_context)


def test_a_reader_sees_her_own_ratings(gateway: Gateway) -> None:
    response = gateway.execute_sync("{ books { title myRating } }", headers={"x-user": "ann"})
    assert response.body == {
        "data": {"books": [{"title": "Emma", "myRating": 5}, {"title": "Ulysses", "myRating": None}]}
    }


def test_a_stranger_sees_none(gateway: Gateway) -> None:
    response = gateway.execute_sync("{ books { myRating } }")
    assert response.body == {"data": {"books": [{"myRating": None}, {"myRating": None}]}}
