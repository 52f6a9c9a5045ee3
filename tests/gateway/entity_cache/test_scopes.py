"""One caller's data never reaches another."""

import asyncio

import pytest

from plait import Config, Gateway, Hooks, Request
from support.caching import stock_of
from support.graphs import compose_sdl
from support.waiting import until


async def sign_in(request):
    if user := request.headers.get("x-user"):
        request.claims = {"sub": user}


async def name_user(outgoing):
    if user := outgoing.request.headers.get("x-user"):
        outgoing.headers["x-seen"] = user


# Each row has the header that a client sends, the rules, the hooks, and the header that the subgraph reads.
WAYS = {
    "token": ("authorization", {"propagate": "authorization"}, {}, "authorization"),
    "cookie": ("cookie", {"propagate": "cookie"}, {}, "cookie"),
    "pattern": ("x-api-key", {"propagate": "x-*"}, {}, "x-api-key"),
    "renamed": ("x-user", {"rename": {"x-user": "x-seen"}}, {}, "x-seen"),
    "claim": ("x-user", {"from_claims": {"x-seen": "sub"}}, {"on_request": sign_in}, "x-seen"),
    "hook": ("x-user", {}, {"on_subgraph_request": name_user}, "x-seen"),
}
REPLIES = [
    {},
    {"cache-control": "max-age=60"},
    {"cache-control": "s-maxage=60"},
    {"cache-control": "private, max-age=60"},
    {"cache-control": "public, private, max-age=60"},
    {"cache-control": "public, max-age=60", "vary": "Origin, {header}"},
    {"cache-control": "public, max-age=60", "vary": "*"},
    {"cache-control": "public, max-age=60", "set-cookie": "session=1"},
]
CALLERS = ["ann", "bob", None]


def forwarding(*names, **rules):
    return {"subgraph_defaults": {"request_headers": {"propagate": list(names), **rules}}}


@pytest.mark.parametrize("cached", ["catalog", "stock"])
@pytest.mark.parametrize("way", WAYS)
async def test_each_caller_gets_only_their_own_data(shop, way, cached):
    header, rules, hooks, shop.personal = WAYS[way]
    config = {"subgraph_defaults": {"request_headers": rules}}
    await shop.open({"ttl": "1m"}, cached=cached, config=config, hooks=Hooks(**hooks))

    async def check(caller):
        query = "{ me }" if cached == "catalog" else "{ product { me: owner } }"
        response = await shop.gateway.execute(query, headers={header: caller} if caller else {})
        data = response.body["data"]
        assert data.get("product", data)["me"] == caller, shop.headers

    for reply in REPLIES:
        shop.headers = {name: value.format(header=shop.personal.title()) for name, value in reply.items()}
        for callers in (CALLERS, CALLERS[::-1]):
            await shop.gateway.invalidate(cached)
            for caller in callers * 2:
                await check(caller)
        await shop.gateway.invalidate(cached)
        await asyncio.gather(*map(check, CALLERS * 2))


@pytest.mark.parametrize(
    ("reply", "ignored", "header", "fetches"),
    [
        ({"cache-control": "max-age=60"}, [], "authorization", 2),
        ({"cache-control": "max-age=60"}, [], "x-request-id", 1),
        ({"cache-control": "max-age=60"}, [], "traceparent", 1),
        ({"cache-control": "max-age=60"}, ["x-app"], "x-app", 1),
        ({"cache-control": "max-age=60", "vary": "x-app"}, ["x-app"], "x-app", 2),
        ({"cache-control": "public, max-age=60"}, [], "authorization", 1),
        ({"cache-control": "public, max-age=60", "vary": "x-app"}, [], "x-app", 2),
        ({"cache-control": "public, max-age=60", "vary": "x-app"}, [], "authorization", 1),
        ({"cache-control": "private, max-age=60"}, [], "authorization", 2),
        ({"cache-control": "private, max-age=60"}, ["authorization"], "authorization", 2),
        ({"cache-control": "private, max-age=60"}, [], "x-app", 4),
        ({"cache-control": "public, max-age=60", "set-cookie": "a=1"}, [], "x-app", 4),
    ],
)
async def test_two_callers_who_each_ask_twice_share_only_what_they_may(shop, reply, ignored, header, fetches):
    shop.headers = reply
    await shop.open({"ignored_headers": ignored}, config=forwarding("*"))
    for value in "abab":
        await shop.gateway.execute(stock_of(1), headers={header: value})
    assert len(shop.fetches) == fetches


async def test_the_gateway_s_own_token_does_not_tell_callers_apart(shop):
    shop.headers = {"cache-control": "private, max-age=60"}
    await shop.open(config=forwarding(set={"authorization": "service"}))
    for _ in range(2):
        await shop.post(stock_of(1))
    assert len(shop.fetches) == 2


async def test_a_caller_who_waited_for_a_public_reply_does_not_get_a_personal_one(shop):
    shop.headers = {"cache-control": "public, max-age=60"}
    await shop.open(config=forwarding("authorization"))

    def ask(caller, *ids):
        return asyncio.create_task(
            shop.post(stock_of(*ids, fields="owner"), headers={"authorization": caller})
        )

    await ask("ann", 9)
    shop.headers = {"cache-control": "private, max-age=60"}
    shop.gate.clear()
    first = ask("ann", 1)
    await until(lambda: shop.answered == 2)
    second = ask("bob", 1, 2)
    await until(lambda: shop.answered == 3)
    shop.gate.set()
    assert (await first)["data"]["products"] == [{"owner": "ann"}]
    assert (await second)["data"]["products"] == [{"owner": "bob"}] * 2


async def test_what_is_kept_for_one_caller_is_private_for_caches_beyond_the_gateway(shop):
    await shop.open(cached="catalog", config=forwarding("x-user"))
    for _ in range(2):
        response = await shop.gateway.execute("{ me }", headers={"x-user": "ann"})
        assert response.headers["cache-control"] == "max-age=60, private"


async def test_a_hit_passes_on_the_headers_of_its_reply(shop):
    shop.headers["x-region"] = "north"
    await shop.open(config={"subgraph_defaults": {"response_headers": {"propagate": "x-region"}}})
    responses = [await shop.gateway.execute(stock_of(1)) for _ in range(2)]
    assert [each.headers["x-region"] for each in responses] == ["north"] * 2
    assert len(shop.fetches) == 1


@pytest.mark.parametrize("attribute", ["headers", "claims", "state"])
async def test_a_subgraph_in_process_is_keyed_on_the_client_s_whole_request(attribute):
    calls = []

    async def accounts(outgoing):
        calls.append(user := getattr(outgoing.request, attribute)["user"])
        return {"data": {"me": user}}

    config = Config.model_validate({"subgraph_defaults": {"cache": {"enabled": True, "ttl": "1m"}}})
    supergraph = compose_sdl({"accounts": "type Query { me: String }"})
    async with Gateway(supergraph, config, subgraphs={"accounts": accounts}) as gateway:
        for user in ("ann", "bob", "ann"):
            response = await gateway.execute(Request("{ me }", **{attribute: {"user": user}}))
            assert response.body == {"data": {"me": user}}
    assert calls == ["ann", "bob"]
