"""The examples of docs/guides/access.md do what the page says."""

import json

from aiohttp import web
from cryptography.hazmat.primitives.asymmetric import rsa
from jwt.algorithms import RSAAlgorithm

from plait import Hooks
from support.access import BY_SECRET, bearer, greeter, outcome, send, statuses
from support.graphs import LINK
from support.guides import Section, shell
from support.servers import subgraph

PAGE = "access.md"
EMPLOYEE = {"id": "1", "email": "one@example.com", "salary": 5, "notes": "Fine."}


def staff():
    return {"staff": subgraph(Section(PAGE, "Guarded fields").block("graphql"), {"staff": [EMPLOYEE]})}


def products():
    sdl = LINK.replace('"@key",', '"@key", "@tag",') + Section(PAGE, "Contracts").block("graphql")
    return {"products": subgraph(sdl, {"product": {"sku": "cup"}})}


async def fields_of(graph, name, headers=None):
    answer = await graph.post(f'{{ __type(name: "{name}") {{ fields {{ name }} }} }}', headers=headers)
    return [field["name"] for field in answer["data"]["__type"]["fields"]]


async def test_the_opening_requires_a_token_and_limits_each_user(servers):
    key, issuer = rsa.generate_private_key(65537, 2048), web.Application()

    async def key_set(_):
        return web.json_response({"keys": [RSAAlgorithm.to_jwk(key.public_key(), as_dict=True)]})

    issuer.router.add_get("/.well-known/jwks.json", key_set)
    url = await servers.serve(issuer)
    graph = await servers.graph(greeter(), Section(PAGE).config({"https://id.example.com": url}))
    one, two, stranger = (
        bearer(key, "RS256", iss=f"{url}/", aud=audience, sub=user)
        for user, audience in [("one", "shop"), ("two", "shop"), ("one", None)]
    )

    assert await statuses(graph, {}, stranger) == [401, 401]
    assert await statuses(graph, *[one] * 101, two) == [*[200] * 100, 429, 200]


async def test_claims_reach_subgraphs_and_cannot_be_forged(servers):
    config = Section(PAGE, "Passing claims to subgraphs").config()
    config["subgraph_defaults"]["request_headers"]["propagate"] = ["x-*"]
    graph = await servers.graph(greeter(), {**config, "jwt": BY_SECRET})

    await statuses(graph, bearer(sub="one", org={"id": "acme"}), {"x-user-id": "forged"})

    sent = [(each.headers.get("x-user-id"), each.headers.get("x-tenant")) for each in graph.received]
    assert sent == [("one", "acme"), (None, None)]


async def test_an_anonymous_caller_gets_the_response_that_is_shown(servers):
    section, graph = Section(PAGE, "Guarded fields"), await servers.graph(staff())

    assert await graph.post(section.query()) == section.json()


async def test_the_scopes_of_one_inner_list_are_enough(servers):
    graph = await servers.graph(staff(), {"jwt": BY_SECRET})

    for scope, salary in [("hr", None), ("hr payroll", 5), (["admin"], 5)]:
        answer = await graph.post("{ staff { salary } }", headers=bearer(scope=scope))
        assert answer["data"] == {"staff": [{"salary": salary}]}


async def test_introspection_leaves_out_what_the_caller_is_denied(servers):
    config = Section(PAGE, "Hiding guarded fields").config()
    graph = await servers.graph(staff(), {**config, "jwt": BY_SECRET})

    assert await fields_of(graph, "Employee") == ["id"]
    assert await fields_of(graph, "Employee", bearer(scope="admin")) == ["id", "email", "salary"]


async def test_the_contract_serves_product_and_sku(servers):
    graph = await servers.graph(products(), Section(PAGE, "Contracts").config())

    assert await fields_of(graph, "Query") + await fields_of(graph, "Product") == ["product", "sku"]
    assert await graph.post('{ product(sku: "cup") { sku } }') == {"data": {"product": {"sku": "cup"}}}


async def test_the_contracts_commands_ignore_what_is_hidden(servers, tmp_path):
    graph = await servers.subgraphs(products())
    source = {"schema": {"subgraph_url": graph.subgraph_urls["products"]}}
    (tmp_path / "supergraph.yaml").write_text(json.dumps({"subgraphs": {"products": source}}))
    # The old supergraph has a field that is gone now, which breaks only the clients outside the contract.
    (tmp_path / "supergraph.graphql").write_text(graph.supergraph.replace("stockReport", "oldReport"))

    output = await shell(servers, Section(PAGE, "Contracts").block("sh"), tmp_path)

    assert "product(sku: ID!)" in output and "No change breaks clients." in output
    assert "margin" not in output and "Report" not in output


async def test_only_the_documents_of_both_manifests_are_served(servers, tmp_path, monkeypatch):
    config = Section(PAGE, "Trusted documents").config()
    operations = [{"id": "web", "body": "{ hello }"}]
    apollo = {"format": "apollo-persisted-query-manifest", "version": 1, "operations": operations}
    paths = [tmp_path / path for path in config["trusted_documents"]["manifests"]]
    for path, manifest in zip(paths, [apollo, {"ios": "{ hi: hello }"}], strict=True):
        path.parent.mkdir()
        path.write_text(json.dumps(manifest))
    monkeypatch.chdir(tmp_path)
    graph = await servers.graph(greeter(), config)

    assert await graph.post(None, documentId="web") == {"data": {"hello": "world"}}
    assert await graph.post(None, doc_id="ios") == {"data": {"hi": "world"}}
    assert outcome(await send(graph, None, documentId="other")) == (404, "PERSISTED_QUERY_NOT_IN_LIST")
    assert outcome(await send(graph, "{ other: hello }")) == (403, "QUERY_NOT_IN_SAFELIST")


async def test_a_client_without_the_claim_is_limited_by_its_address(servers):
    graph = await servers.graph(greeter(), {**Section(PAGE, "Rate limits").config(), "jwt": BY_SECRET})

    assert await statuses(graph, *[{}] * 101, bearer(sub="one")) == [*[200] * 100, 429, 200]


async def test_the_address_is_the_last_one_that_is_no_listed_proxy(servers):
    addresses = []

    async def on_request(request):
        addresses.append(request.address)

    config = Section(PAGE, "Behind a proxy").config()
    config["trusted_proxies"].append("127.0.0.1")
    graph = await servers.graph(greeter(), config, hooks=Hooks(on_request=on_request))

    await send(graph, headers={"x-forwarded-for": "192.0.2.1, 192.0.2.2, 10.1.2.3"})

    assert addresses == ["192.0.2.2"]
