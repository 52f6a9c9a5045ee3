"""Tokens as providers shape them, with their audience or their scopes in other claims."""

import pytest

from plait import Config, InputError
from plait.gateway.yaml_files import parse_model
from support.access import BY_SECRET, SECRET, bearer, greeter, outcome, send, statuses
from support.servers import subgraph

pytestmark = pytest.mark.both_servers


async def test_another_claim_may_stand_in_for_the_audience(servers):
    jwt = {**BY_SECRET, "audience": ["shop", "admin"], "audience_claim": "client_id"}
    graph = await servers.graph(greeter(), {"jwt": jwt})
    good = [bearer(client_id="shop"), bearer(client_id=["x", "admin"]), bearer(client_id="shop", aud="api")]
    assert await statuses(graph, *good) == [200] * 3
    for claims, reason in [
        ({"aud": "shop"}, 'no "client_id"'),
        ({"client_id": "other", "aud": "shop"}, "another audience"),
        ({"client_id": "shops"}, "another audience"),
        ({"client_id": {"shop": 1}}, "another audience"),
        ({"client_id": []}, "another audience"),
    ]:
        response = await send(graph, headers=bearer(**claims))
        assert response.status == 401
        assert reason in response.body["errors"][0]["message"]


def test_an_audience_claim_needs_an_audience():
    text = f'jwt: {{secret: "{SECRET}", algorithms: HS256, audience_claim: client_id}}'
    with pytest.raises(InputError, match="needs an audience"):
        parse_model(text, "plait.yaml", Config)


@pytest.mark.parametrize(
    ("name", "claims"),
    [
        ("scp", {"scp": "hr payroll"}),
        ("https://shop.example/roles", {"https://shop.example/roles": ["hr"]}),
        ("realm_access.roles", {"realm_access": {"roles": ["hr"]}}),
    ],
)
async def test_scopes_are_read_from_the_named_claim_alone(servers, name, claims):
    staff = subgraph('type Query { salary: Int @requiresScopes(scopes: [["hr"]]) }', {"salary": 5})
    graph = await servers.graph({"staff": staff}, {"jwt": {**BY_SECRET, "scope_claim": name}})
    assert await graph.post("{ salary }", headers=bearer(**claims)) == {"data": {"salary": 5}}
    denied = await send(graph, "{ salary }", bearer(scope="hr"))
    assert outcome(denied) == (200, "UNAUTHORIZED_FIELD_OR_TYPE")
