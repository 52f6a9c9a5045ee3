import asyncio

import pytest

from plait import Config, Hooks, InputError, Request
from plait.gateway.access import rate_limits
from plait.gateway.access.addresses import Proxies
from plait.gateway.yaml_files import parse_model
from support.access import BY_SECRET, bearer, greeter, outcome, send, statuses

ONE = {"requests": 1, "per": "1h"}


def forwarded(*addresses):
    return [{"x-forwarded-for": address} for address in addresses]


async def test_past_the_limit_a_client_gets_429_until_its_window_ends(servers, monkeypatch):
    now = 1000.0
    monkeypatch.setattr(rate_limits, "monotonic", lambda: now)
    graph = await servers.graph(greeter(), {"rate_limits": [{"requests": 2, "per": "1m"}]})
    assert await statuses(graph, {}, {}) == [200, 200]
    now += 20.5
    refused = await send(graph)
    assert (*outcome(refused), refused.headers["retry-after"]) == (429, "REQUEST_RATE_LIMITED", "40")
    assert len(graph.asked) == 2
    now += 40
    assert await statuses(graph, {}, {}, {}) == [200, 200, 429]


async def test_requests_at_once_are_counted_exactly(servers):
    graph = await servers.graph(greeter(), {"rate_limits": [{"requests": 7, "per": "1h"}]})
    responses = await asyncio.gather(*(send(graph) for _ in range(20)))
    assert [each.status for each in responses].count(200) == 7


async def test_by_claim_with_the_address_for_those_who_lack_it(servers):
    graph = await servers.graph(greeter(), {"jwt": BY_SECRET, "rate_limits": [{**ONE, "claim": "org.id"}]})
    callers = [bearer(org={"id": 1}), bearer(org={"id": 2}), bearer(org={"id": "127.0.0.1"}), {}]
    assert await statuses(graph, *callers) == [200] * 4
    assert await statuses(graph, *callers, bearer(org={"id": 1}, sub="colleague"), bearer()) == [429] * 6


async def test_by_a_claim_that_a_hook_sets(servers):
    async def on_request(request):
        request.claims = {"sub": request.headers["x-key"].lower()}

    config = {"rate_limits": [{**ONE, "claim": "sub"}]}
    graph = await servers.graph(greeter(), config, hooks=Hooks(on_request=on_request))
    assert await statuses(graph, *({"x-key": key} for key in "abA")) == [200, 200, 429]


async def test_by_header_under_a_wider_limit_by_address(servers):
    graph = await servers.graph(
        greeter(), {"rate_limits": [{**ONE, "header": "X-Key"}, {**ONE, "requests": 4}]}
    )
    assert await statuses(graph, *({"x-key": key} for key in "aabcd")) == [200, 429, 200, 200, 429]


async def test_bad_tokens_count_against_the_address(servers):
    graph = await servers.graph(greeter(), {"jwt": BY_SECRET, "rate_limits": [ONE]})
    assert await statuses(graph, *[{"authorization": "Bearer guess"}] * 2) == [401, 429]


async def test_a_forwarded_address_is_believed_only_from_a_trusted_proxy(servers):
    for proxies, second in [([], 429), (["10.0.0.0/8"], 429), (["127.0.0.1"], 200)]:
        graph = await servers.graph(greeter(), {"rate_limits": [ONE], "trusted_proxies": proxies})
        callers = forwarded("192.0.2.1", "192.0.2.2", "192.0.2.3, 192.0.2.1")
        assert await statuses(graph, *callers) == [200, second, 429]


async def test_an_ipv6_network_is_one_client(servers):
    graph = await servers.graph(greeter(), {"rate_limits": [ONE], "trusted_proxies": "127.0.0.1"})
    assert await statuses(graph, *forwarded("2001:db8::1", "2001:db8::2", "2001:db8:0:1::1")) == [
        200,
        429,
        200,
    ]


async def test_the_counters_are_bounded_and_keep_the_busiest(servers, monkeypatch):
    monkeypatch.setattr(rate_limits, "_MAX_CLIENTS", 2)
    graph = await servers.graph(greeter(), {"rate_limits": [{**ONE, "header": "x-key"}]})
    assert await statuses(graph, *({"x-key": key} for key in "abacab")) == [200, 200, 429, 200, 429, 200]


@pytest.mark.parametrize(
    ("peer", "lines", "client"),
    [
        ("10.0.0.1", [], "10.0.0.1"),
        ("10.0.0.1", ["192.0.2.9, 192.0.2.1, 10.0.0.2"], "192.0.2.1"),
        ("10.0.0.1", ["192.0.2.9", "192.0.2.1:5000"], "192.0.2.1"),
        ("::ffff:10.0.0.1", ["[2001:db8::1]:443"], "2001:db8::1"),
        ("10.0.0.1", ["192.0.2.9, unknown"], "10.0.0.1"),
        ("192.0.2.1", ["10.0.0.2"], "192.0.2.1"),
        (None, ["192.0.2.9"], None),
    ],
)
def test_the_client_is_the_last_address_that_is_no_proxy(peer, lines, client):
    request = Request(headers=[("x-forwarded-for", line) for line in lines], address=peer)
    assert Proxies(["10.0.0.0/8"]).client_address(request) == client


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("trusted_proxies: [0.0.0.0/0]", "every client choose"),
        ("trusted_proxies: [proxy.internal]", "an address or a network"),
        ("rate_limits: [{requests: 1, per: 1s, claim: sub, header: x-key}]", "not both"),
        ("rate_limits: [{requests: 1, per: minute}]", "a duration"),
        ("redis: {url: 'cache:6379'}", "begins with redis://"),
        ("trusted_documents: {only: true}", "name a file"),
    ],
)
def test_unsafe_settings_are_refused(text, complaint):
    with pytest.raises(InputError, match=complaint):
        parse_model(text, "plait.yaml", Config)
