import pytest
from aiohttp import web

from support.library import library, with_stock
from support.wire import reply

TOTAL = {"data": {"total": 1}}
OWN = {"host", "user-agent", "content-type", "content-length", "accept", "accept-encoding"}


async def forwarded(servers, rules, sent):
    graph, wire = await with_stock(servers, reply(TOTAL), request_headers=rules)
    assert await graph.post("{ total }", headers=sent) == TOTAL
    return wire.heard[0].headers


async def returned(graph, query="{ total }"):
    async with graph.session.post(graph.url, json={"query": query}) as response:
        assert "errors" not in await response.json()
        return response.headers


@pytest.mark.parametrize(
    ("rules", "sent", "expected"),
    [
        ({}, [("authorization", "a"), ("cookie", "b=1")], []),
        ({"propagate": ["X-A"]}, [("x-a", "1"), ("x-a", "2"), ("x-b", "3")], [("x-a", "1"), ("x-a", "2")]),
        ({"propagate": ["x-a.*"]}, [("x-a.b", "1"), ("x-ab", "2")], [("x-a.b", "1")]),
        ({"propagate": ["x*"], "rename": {"x-a": "x-b"}}, [("x-a", "1"), ("x-b", "2")], [("x-b", "1")]),
        ({"propagate": ["x-a"], "set": {"x-a": "ours"}}, [("x-a", "1"), ("x-a", "2")], [("x-a", "ours")]),
        ({"propagate": ["*"], "set": {"x-a": "ours"}}, [("x_a", "1")], [("x-a", "ours")]),
        ({"propagate": ["*"], "set": {"x_a": "ours"}}, [("x-a", "1")], [("x_a", "ours")]),
        ({"propagate": ["*"], "from_claims": {"x-user": "sub"}}, [("x-user", "1"), ("x_user", "1")], []),
        ({"propagate": ["*"]}, [("connection", "keep-alive, X-A"), ("x-a", "1"), ("te", "trailers")], []),
        ({"propagate": ["cookie"]}, [("cookie", "a=1"), ("cookie", "b=2")], [("cookie", "a=1; b=2")]),
        ({"rename": {"host": "x-forwarded-host"}}, [("host", "shop")], [("x-forwarded-host", "shop")]),
    ],
)
async def test_rules_towards_subgraphs(servers, rules, sent, expected):
    headers = await forwarded(servers, rules, sent)
    assert [(name, value) for name, value in headers.items() if name not in OWN] == expected


async def test_a_wildcard_leaves_the_transport_to_the_gateway(servers):
    sent = {"accept": "application/json", "accept-encoding": "br", "host": "shop"}
    headers = await forwarded(servers, {"propagate": ["*"]}, sent)
    assert not any(value in headers.getall(name) for name, value in sent.items())


async def test_nothing_comes_back_by_default(servers):
    graph, _ = await with_stock(servers, reply(TOTAL, "Set-Cookie: a=1", "X-A: 1"))
    assert not {"set-cookie", "x-a"} & {name.lower() for name in await returned(graph)}


async def test_rules_towards_clients(servers):
    fields = ("X-A: 1", "X-A: 2", "X-Old: 3", "Access-Control-Allow-Origin: *", "Content-Type: text/html")
    rules = {"propagate": ["*"], "rename": {"x-old": "x-new"}, "set": {"x-set": "4"}}
    graph, _ = await with_stock(servers, reply(TOTAL, *fields, "X-Latin: \xe9"), response_headers=rules)
    headers = await returned(graph)
    assert [headers.getall(name) for name in ("x-a", "x-new", "x-set")] == [["1", "2"], ["3"], ["4"]]
    assert "x-old" not in headers and "access-control-allow-origin" not in headers
    assert headers.getall("content-type") == ["application/json; charset=utf-8"]


async def test_cookies_of_every_fetch_are_kept(servers):
    subgraphs = library()
    graph = await servers.graph(subgraphs, {"subgraph_defaults": {"response_headers": {"propagate": ["*"]}}})

    def adding(name, *fields):
        async def handle(http):
            return web.json_response(await subgraphs[name].execute(await http.json()), headers=fields)

        graph.overrides[name] = handle

    adding("books", ("set-cookie", "a=1"), ("set-cookie", "b=2"), ("x-a", "1"))
    adding("stock", ("set-cookie", "c=3"), ("x-a", "2"))
    headers = await returned(graph, "{ books { copies } }")
    assert headers.getall("set-cookie") == ["a=1", "b=2", "c=3"]
    assert headers.getall("x-a") == ["2"]
