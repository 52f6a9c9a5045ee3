import asyncio
import subprocess
import sys
from collections.abc import AsyncGenerator

import pytest
import strawberry
from aiohttp import web
from ariadne import QueryType, SubscriptionType
from ariadne.contrib.federation import FederatedObjectType, make_federated_schema
from graphql import GraphQLSchema, build_schema

from plait import Config, Gateway, InputError, RequestError
from support.access import HELLO, greeter
from support.waiting import until


async def two_books(context, make):
    try:
        for id_ in "12":
            yield make(id_)
        await asyncio.Future()
    finally:
        context["request"].request.state["log"].append("unsubscribed")


def strawberry_books():
    @strawberry.federation.type(keys=["id"])
    class Book:
        id: strawberry.ID

        @strawberry.field
        def title(self) -> str:
            return f"Volume {self.id}"

    @strawberry.type
    class Query:
        @strawberry.field
        def book(self, id: strawberry.ID) -> Book | None:
            return Book(id=str(int(id)))

        @strawberry.field
        def user(self, info: strawberry.Info) -> str | None:
            return info.context["request"].headers.get("x-user")

    @strawberry.type
    class Subscription:
        @strawberry.subscription
        def added(self, info: strawberry.Info) -> AsyncGenerator[Book, None]:
            return two_books(info.context, lambda id_: Book(id=id_))

    return strawberry.federation.Schema(Query, subscription=Subscription)


def ariadne_books():
    query, subscription, book = QueryType(), SubscriptionType(), FederatedObjectType("Book")
    query.set_field("book", lambda _, info, id: {"id": str(int(id))})
    query.set_field("user", lambda _, info: info.context["request"].headers.get("x-user"))
    book.set_field("title", lambda book, _: f"Volume {book['id']}")
    subscription.set_source("added", lambda _, info: two_books(info.context, lambda id_: {"id": id_}))
    subscription.set_field("added", lambda book, _: book)
    sdl = """
        type Query { book(id: ID!): Book  user: String }  type Subscription { added: Book! }
        type Book @key(fields: "id") { id: ID!  title: String! }
    """
    return make_federated_schema(sdl, query, subscription, book)


def strawberry_stock():
    @strawberry.federation.type(keys=["id"])
    class Book:
        id: strawberry.ID

        @strawberry.field
        async def subscription_price(self) -> int:
            return int(self.id) * 10

    return strawberry.federation.Schema(types=[Book])


@pytest.fixture(params=[strawberry_books, ariadne_books])
def schemas(request):
    return {"books": request.param(), "stock": strawberry_stock()}


def test_a_query_joins_the_schemas_with_no_loop_running(schemas):
    query = "query Q($id: ID!) { book(id: $id) { title subscriptionPrice } }"
    response = Gateway.from_subgraphs(schemas).execute_sync(query, {"id": 3}, operation_name="Q")
    assert response.body == {"data": {"book": {"title": "Volume 3", "subscriptionPrice": 30}}}


async def test_a_subscription_joins_the_schemas_and_ends_at_its_source(schemas):
    log = []

    def context(request):
        request.request.state["log"] = log
        return {"request": request}

    async with Gateway.from_subgraphs(schemas, context=context) as gateway:
        events = gateway.subscribe("subscription { added { subscriptionPrice } }")
        for price in (10, 20):
            assert await anext(events) == {"data": {"added": {"subscriptionPrice": price}}}
        await events.aclose()
        await until(lambda: log == ["unsubscribed"], 5)


async def test_the_default_context_has_the_headers_that_the_rules_let_through(schemas):
    config = Config.model_validate({"subgraph_defaults": {"request_headers": {"propagate": ["x-user"]}}})
    async with Gateway.from_subgraphs(schemas, config) as gateway:
        assert (await gateway.execute("{ user }", headers={"x-user": "ann"})).body == {
            "data": {"user": "ann"}
        }


async def test_an_async_context_may_refuse(schemas):
    async def context(request):
        raise RequestError(f"Not {request.subgraph}.", "FORBIDDEN", 403)

    async with Gateway.from_subgraphs(schemas, context=context) as gateway:
        response = await gateway.execute("{ user }")
    assert (response.status, response.body["errors"][0]["message"]) == (403, "Not books.")


async def test_a_resolver_that_raises_is_an_error_at_its_path_and_is_logged(schemas, caplog):
    async with Gateway.from_subgraphs(schemas) as gateway:
        body = (await gateway.execute('{ book(id: "x") { title } }')).body
    assert (body["data"], body["errors"][0]["path"]) == ({"book": None}, ["book"])
    assert [each.exc_info[0] for each in caplog.records] == [ValueError]


async def test_a_url_beside_a_schema_that_knows_no_federation(servers):
    urls = (await servers.subgraphs(greeter())).subgraph_urls
    plain = build_schema("type Query { answer: Int }")
    plain.query_type.fields["answer"].resolve = lambda *_: 42
    async with await asyncio.to_thread(Gateway.from_subgraphs, {**urls, "plain": plain}) as gateway:
        assert (await gateway.execute("{ hello answer }")).body == {"data": {**HELLO["data"], "answer": 42}}


async def test_every_url_that_fails_is_named(servers):
    async def refuse(_):
        return web.Response(status=401)

    graph = await servers.subgraphs(greeter())
    graph.overrides["greeter"] = refuse
    with pytest.raises(InputError, match=r'(?s)"a": .*subgraphs\.a\.request_headers\.set.*"b": '):
        await asyncio.to_thread(Gateway.from_subgraphs, dict.fromkeys("ab", graph.subgraph_urls["greeter"]))


def unchecked(sdl):
    return build_schema(sdl, assume_valid_sdl=True)


@pytest.mark.parametrize(
    ("subgraphs", "message"),
    [
        ({}, "a dict from each name"),
        (["a"], "a dict from each name"),
        ({"a": "type Query { a: Int }"}, '"a": give an http or https URL'),
        ({"a": None}, "not a value of type NoneType"),
        ({"a": strawberry.Schema}, "not a class"),
        ({"a": GraphQLSchema()}, '"a": its schema is invalid'),
        ({"a": unchecked("type Query { a: Int @authenticated }")}, "uses @authenticated, but has no"),
        ({"a": unchecked("type Query { _service: S } type S { sdl: String }")}, "would not answer"),
        ({"a": unchecked("type Query { a: Int }"), "b": unchecked("type Query { a: ID }")}, "do not compose"),
    ],
)
def test_what_cannot_be_served_is_refused(subgraphs, message):
    with pytest.raises(InputError, match=message):
        Gateway.from_subgraphs(subgraphs)


def test_no_schema_library_is_imported():
    code = """
import sys, graphql, plait
plait.Gateway.from_subgraphs({"a": graphql.build_schema("type Query { a: Int }")}).execute_sync("{ a }")
assert not {"strawberry", "ariadne"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
