import json

import pytest

from plait import Hooks, InputError, RequestError
from plait.gateway.access import manifests
from support.access import HELLO, greeter, outcome, persisted, send, sha256
from support.graphs import compose_sdl
from support.waiting import until

QUERY = "{ hello }"
MISS = (200, "PERSISTED_QUERY_NOT_FOUND")
UNLISTED = (404, "PERSISTED_QUERY_NOT_IN_LIST")
APOLLO = {
    "format": "apollo-persisted-query-manifest",
    "version": 1,
    "operations": [
        {"id": sha256(QUERY), "name": "Hello", "type": "query", "body": QUERY},
        {"id": "greet", "body": "{ any: hello }"},
        {"id": "greet", "body": "{ ios: hello }", "clientName": "ios"},
        {"id": "only-ios", "body": QUERY, "clientName": "ios"},
    ],
}


async def register(graph, query, **options):
    return await send(graph, query, extensions=persisted(sha256(query)), **options)


async def recall(graph, query, **options):
    return await send(graph, None, extensions=persisted(sha256(query)), **options)


@pytest.fixture
def relay(tmp_path):
    (path := tmp_path / "relay.json").write_text(
        json.dumps({"9f8e": "{ relay: hello }"}), encoding="utf-8-sig"
    )
    return path


@pytest.fixture
def files(tmp_path, relay):
    (path := tmp_path / "apollo.json").write_text(json.dumps(APOLLO))
    return [path, relay]


async def test_a_query_is_known_by_its_hash_once_it_has_been_sent(servers):
    graph = await servers.graph(greeter())
    query = "{ hello } # grüß dich ✨"
    miss = await recall(graph, query)
    assert (*outcome(miss), miss.body["errors"][0]["message"]) == (*MISS, "PersistedQueryNotFound")
    assert miss.headers["cache-control"] == "private, no-cache, must-revalidate"
    assert (await register(graph, query)).body == (await recall(graph, query)).body == HELLO


async def test_a_hash_works_by_get_but_not_for_a_mutation(servers):
    graph = await servers.graph(greeter())
    for query, status in [(QUERY, 200), ("mutation { wave }", 405)]:
        await register(graph, query)
        parameters = {"extensions": json.dumps(persisted(sha256(query)))}
        async with graph.session.get(
            graph.url, params=parameters, headers={"apollo-require-preflight": "1"}
        ) as got:
            assert got.status == status


async def test_a_wrong_hash_registers_nothing(servers):
    graph = await servers.graph(greeter())
    response = await send(graph, "mutation { wave }", extensions=persisted(sha256(QUERY)))
    assert outcome(response) == (400, "PERSISTED_QUERY_HASH_MISMATCH")
    assert outcome(await recall(graph, QUERY)) == MISS


async def test_a_malformed_extension_is_refused(servers):
    graph = await servers.graph(greeter())
    for extension in ("x", [], {}, {"version": 2, "sha256Hash": "a"}, {"version": 1, "sha256Hash": ["a"]}):
        assert outcome(await send(graph, extensions={"persistedQuery": extension})) == (400, "BAD_REQUEST")
    assert (await send(graph, extensions={"persistedQuery": None, "other": 1})).body == HELLO


async def test_the_store_is_bounded_by_size(servers):
    graph = await servers.graph(greeter(), {"persisted_queries": {"cache_size": "10KB"}})
    first, second, third, huge = (f"{QUERY} #{'x' * length}" for length in (4000, 4001, 4002, 20_000))
    for query in (first, second, third, huge):
        assert (await register(graph, query)).body == HELLO
    assert [outcome(await recall(graph, each)) for each in (first, second, third, huge)] == [
        *(MISS, (200,), (200,), MISS)
    ]


async def test_switched_off(servers):
    graph = await servers.graph(greeter(), {"persisted_queries": {"enabled": False}})
    for attempt in (recall, register):
        assert outcome(await attempt(graph, QUERY)) == (200, "PERSISTED_QUERY_NOT_SUPPORTED")


async def test_a_refused_caller_registers_nothing_and_a_hook_sees_the_text(servers):
    seen = []

    async def on_request(request):
        seen.append(request.query)
        if "x-stranger" in request.headers:
            raise RequestError("Go away.", "FORBIDDEN", 403)

    graph = await servers.graph(greeter(), hooks=Hooks(on_request=on_request))
    assert (await register(graph, QUERY, headers={"x-stranger": "1"})).status == 403
    assert outcome(await recall(graph, QUERY)) == MISS
    await register(graph, QUERY)
    await recall(graph, QUERY)
    assert seen == [QUERY, None, QUERY, QUERY]


async def test_a_hook_can_supply_a_document(servers):
    async def on_request(request):
        request.query = {"ours": QUERY}.get(request.document_id)

    graph = await servers.graph(greeter(), hooks=Hooks(on_request=on_request))
    assert (await send(graph, None, documentId="ours")).body == HELLO
    assert outcome(await send(graph, None, documentId="theirs")) == UNLISTED


@pytest.mark.parametrize("only", [False, True])
async def test_trusted_documents_are_found_by_id(servers, files, only):
    graph = await servers.graph(greeter(), {"trusted_documents": {"manifests": files, "only": only}})
    ios = {"apollographql-client-name": "ios"}
    for name, headers, key in [
        (sha256(QUERY), None, "hello"),
        (f"sha256:{sha256(QUERY)}", None, "hello"),
        ("9f8e", ios, "relay"),
        ("greet", None, "any"),
        ("greet", ios, "ios"),
    ]:
        for named in ({"documentId": name}, {"extensions": persisted(name)}):
            assert (await send(graph, None, headers, **named)).body == {"data": {key: "world"}}
    assert outcome(await send(graph, None, documentId="only-ios")) == UNLISTED
    assert outcome(await send(graph, QUERY, documentId="greet")) == (400, "CANNOT_SEND_PQ_ID_AND_BODY")
    assert (await send(graph, "{ other: hello }")).status == (403 if only else 200)


async def test_only_refuses_all_else(servers, files):
    graph = await servers.graph(greeter(), {"trusted_documents": {"manifests": files, "only": True}})
    assert (await send(graph, f"{QUERY}\n")).body == HELLO
    for query in ("{ other: hello }", f"{QUERY} mutation M {{ wave }}", "{ __schema { types { name } } }"):
        for attempt in (send, register):
            assert outcome(await attempt(graph, query)) == (403, "QUERY_NOT_IN_SAFELIST")
        assert outcome(await recall(graph, query)) == UNLISTED
        assert outcome(await send(graph, query, extensions=persisted("greet")))[0] == 403
        assert (await graph.gateway.execute(query)).status == 403
    assert len(graph.asked) == 1


async def test_a_changed_manifest_is_read_again_unless_it_is_broken(servers, relay, monkeypatch, caplog):
    monkeypatch.setattr(manifests, "_CHECK_INTERVAL", 0)
    graph = await servers.graph(greeter(), {"trusted_documents": {"manifests": relay}})
    for text in (json.dumps({"new": QUERY}), '{"half'):
        relay.write_text(text)
        assert (await send(graph, None, documentId="new")).body == HELLO
        assert outcome(await send(graph, None, documentId="9f8e")) == UNLISTED
    assert "relay.json:1:2: this is not JSON" in caplog.text


async def test_invalid_documents_are_warned_of_and_the_others_are_served(servers, relay, caplog):
    two = "query A { hello } query B { hello }"
    relay.write_text(json.dumps({"good": QUERY, "two": two, "cut": "{ hello", "stale": "{ goodbye }"}))
    graph = await servers.graph(greeter(), {"trusted_documents": {"manifests": relay}})
    await until(lambda: "relay.json: 2 of the trusted documents will be refused" in caplog.text)
    assert '"cut": Syntax Error' in caplog.text
    assert "\"stale\": Cannot query field 'goodbye'" in caplog.text
    assert (await send(graph, None, documentId="good")).body == HELLO
    assert (await send(graph, None, documentId="two", operationName="B")).body == HELLO
    assert outcome(await send(graph, None, documentId="cut"))[1] == "GRAPHQL_PARSE_FAILED"


async def test_documents_are_validated_again_after_any_change(servers, relay, monkeypatch, caplog):
    monkeypatch.setattr(manifests, "_CHECK_INTERVAL", 0)
    graph = await servers.graph(greeter(), {"trusted_documents": {"manifests": relay}})
    assert "will be refused" not in caplog.text

    assert await graph.gateway.reload(compose_sdl({"greeter": "type Query { hi: String }"}))
    await until(lambda: "\"9f8e\": Cannot query field 'hello'" in caplog.text)

    relay.write_text(json.dumps({"new": "{ __typename }", "late": "{ hi secret }"}))
    assert (await send(graph, None, documentId="new")).body == {"data": {"__typename": "Query"}}
    await until(lambda: "\"late\": Cannot query field 'secret'" in caplog.text)


@pytest.mark.parametrize(
    ("manifest", "complaint"),
    [
        (["{ a }"], "not a manifest"),
        ({"a": {"body": "{ a }"}}, "not a manifest"),
        ({**APOLLO, "version": 2}, '"version": 1'),
        ({**APOLLO, "operations": [{"id": "a"}]}, r'operations\[0\] needs an "id" and a "body"'),
        ({"9f8e": QUERY}, 'the id "9f8e" stands for two'),
    ],
)
async def test_a_broken_manifest_stops_the_start(servers, tmp_path, relay, manifest, complaint):
    (path := tmp_path / "broken.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=f"broken.json: .*{complaint}"):
        await servers.graph(greeter(), {"trusted_documents": {"manifests": [relay, path]}})
