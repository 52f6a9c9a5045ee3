from gateway.demo.shop import EXAMPLE_QUERY, shop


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
