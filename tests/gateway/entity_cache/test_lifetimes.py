"""How long an entry is used, and what clients are told."""

import pytest

from plait import InputError
from support.caching import stock_of


@pytest.mark.parametrize(
    ("headers", "cache", "seconds"),
    [
        ({"cache-control": "max-age=60"}, {"ttl": "5s"}, 60),
        ({"cache-control": "max-age=10, s-maxage=60"}, {}, 60),
        ({"cache-control": "max-age=60", "age": "45"}, {}, 15),
        ({"cache-control": "max-age=60", "age": "61"}, {"ttl": "5s"}, 0),
        ({"cache-control": "max-age=60", "age": "soon"}, {}, 0),
        ({"cache-control": "max-age=60, stale-while-revalidate=10", "age": "71"}, {}, 0),
        ({"cache-control": "max-age=60, must-revalidate"}, {"stale_while_revalidate": "1h"}, 60),
        ({"cache-control": "max-age=60, novel=1, stale-if-error=60"}, {}, 60),
        ({"cache-control": "max-age=60, no-store"}, {"ttl": "5s"}, 0),
        ({"cache-control": "no-cache"}, {"ttl": "5s"}, 0),
        ({"cache-control": "max-age=60"}, {"types": {"Product": {"ttl": 0}}}, 0),
        ({}, {}, 0),
        ({}, {"ttl": "30s"}, 30),
        ({}, {"ttl": "30s", "types": {"Product": {"ttl": "2m"}}}, 120),
    ],
)
async def test_an_entry_lives_as_long_as_the_reply_or_else_the_config_says(
    shop, clock, headers, cache, seconds
):
    shop.headers = headers
    await shop.open(cache)
    await shop.post(stock_of(1))
    if seconds:
        clock.seconds += seconds - 1
        await shop.post(stock_of(1))
        assert len(shop.fetches) == 1
        clock.seconds += 1
    shop.stock = 20
    assert (await shop.post(stock_of(1)))["data"]["products"] == [{"stock": 21}]


async def test_a_type_s_ttl_also_shortens_the_entries_that_hold_it(shop, clock):
    shop.headers = {}
    await shop.open({"ttl": "1h", "types": {"Product": {"ttl": "5s"}}}, cached="catalog")
    for query, expected in [("{ me }", "max-age=3600"), ("{ product { id } }", "max-age=5")]:
        assert (await shop.gateway.execute(query)).headers["cache-control"] == expected


async def test_clients_get_the_least_time_that_is_left(shop, clock):
    shop.headers = {"cache-control": "public, max-age=60"}
    await shop.open(config={"subgraph_defaults": {"cache": {"enabled": True, "ttl": "1h"}}})
    assert (await shop.gateway.execute(stock_of(1))).headers["cache-control"] == "max-age=60"
    clock.seconds += 25
    assert (await shop.gateway.execute(stock_of(1, 2))).headers["cache-control"] == "max-age=35"


async def test_a_response_with_an_uncached_part_is_not_to_be_stored(shop):
    await shop.open()
    assert (await shop.gateway.execute(stock_of(1))).headers["cache-control"] == "no-store"


async def test_a_misspelt_type_is_refused(shop):
    with pytest.raises(InputError, match=r"subgraphs\.stock\.cache\.types\.Prodcut"):
        await shop.open({"types": {"Prodcut": {"ttl": 0}}})
