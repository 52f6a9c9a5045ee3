"""Tokens as providers shape them, with their audience or their scopes in other claims."""

import pytest

from plait import Config, InputError
from plait.gateway.yaml_files import parse_model
from support.access import BY_SECRET, SECRET, bearer, greeter, send, statuses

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
