import asyncio

from plait.gateway.demo.shop import EXAMPLE_QUERY, shop
from support.streams import subscribed


async def test_the_example_query_joins_all_four_subgraphs(servers):
    graph = await servers.graph(shop())

    answer = await graph.post(EXAMPLE_QUERY)

    assert "errors" not in answer
    assert answer["data"]["products"][2] == {
        "name": "Cup",
        "price": 9.5,
        "shippingCost": 2.62,
        "reviews": [
            {"stars": 4, "body": "Holds tea.", "author": {"name": "Customer Two", "email": "two@example.com"}}
        ],
    }
    assert sorted(graph.asked) == ["accounts", "inventory", "products", "reviews"]


async def test_a_provided_name_needs_no_call_to_accounts(servers):
    graph = await servers.graph(shop())

    answer = await graph.post(
        'mutation { addReview(sku: "teapot", stars: 5, body: "Good.") { author { name } product { name } } }'
    )

    assert answer == {
        "data": {"addReview": {"author": {"name": "Customer One"}, "product": {"name": "Teapot"}}}
    }
    assert graph.asked == ["reviews", "products"]


async def test_a_subscriber_hears_of_new_reviews_of_its_product(servers):
    graph = await servers.graph(shop())
    query = 'subscription { reviewAdded(sku: "cup") { stars product { name } } }'

    async with subscribed(graph, "websocket", query) as responses:
        heard = asyncio.ensure_future(anext(responses))
        while not heard.done():
            for sku in ("teapot", "cup"):
                await graph.post(f'mutation {{ addReview(sku: "{sku}", stars: 2, body: "") {{ id }} }}')

    assert heard.result() == {"data": {"reviewAdded": {"stars": 2, "product": {"name": "Cup"}}}}
