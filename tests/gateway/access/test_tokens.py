import asyncio
import base64
import json
import time

import jwt
import pytest
from aiohttp import web
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from plait import Config, Hooks, InputError
from plait.gateway.access import signing_keys
from plait.gateway.yaml_files import parse_model
from support.access import BY_SECRET, SECRET, bearer, greeter, outcome, send, statuses, token
from support.waiting import until

RSA = rsa.generate_private_key(65537, 2048)
OLD, NEW = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
STRICT = {**BY_SECRET, "issuer": "https://id.example", "audience": ["shop", "admin"]}
GOOD = {"iss": "https://id.example", "aud": "shop"}


def jwk(key, algorithm="ES256", **members):
    return {**jwt.get_algorithm_by_name(algorithm).to_jwk(key.public_key(), as_dict=True), **members}


def unsigned(header, payload='{"exp": 9999999999}'):
    parts = (base64.urlsafe_b64encode(part.encode()).rstrip(b"=").decode() for part in (header, payload))
    return ".".join(parts) + "."


class Issuer:
    def __init__(self):
        self.keys, self.status, self.fetches = [jwk(OLD, kid="old")], 200, 0

    async def handle(self, _):
        self.fetches += 1
        return web.json_response({"keys": self.keys}, status=self.status)

    async def graph(self, servers, **settings):
        app = web.Application()
        app.router.add_get("/jwks", self.handle)
        settings = {"jwks_url": f"{await servers.serve(app)}/jwks", "algorithms": ["ES256"], **settings}
        return await servers.graph(greeter(), {"jwt": settings})


async def test_a_good_token_signs_the_caller_in(servers):
    graph = await servers.graph(greeter(), {"jwt": STRICT})
    good = token(**GOOD)
    for value in (f"Bearer {good}", f"bearer  {good}", good, f"Bearer {token(**GOOD, sub=7, iat=2**40)}"):
        assert await graph.post("{ secret }", headers={"authorization": value}) == {
            "data": {"secret": "s3cret"}
        }


@pytest.mark.parametrize("value", [None, "", "Basic YTpi"])
async def test_without_a_token_the_caller_is_anonymous(servers, value):
    graph = await servers.graph(greeter(), {"jwt": STRICT})
    response = await send(graph, "{ hello secret }", None if value is None else {"authorization": value})
    assert response.body["data"] == {"hello": "world", "secret": None}


BAD_TOKENS = [
    (token(**GOOD, exp=time.time() - 1), "expired"),
    (token(**GOOD, exp=None), 'no "exp"'),
    (token(**GOOD, exp="9999999999"), "malformed"),
    (token(**GOOD, exp=float("inf")), "malformed"),
    (token(**GOOD, nbf=time.time() + 600), "not valid yet"),
    (token(iss="https://id.example.org", aud="shop"), "another issuer"),
    (token(iss="https://id.example", aud="sho"), "another audience"),
    (token(iss="https://id.example"), 'no "aud"'),
    (token(aud="shop"), 'no "iss"'),
    (token(SECRET[::-1], **GOOD), "no known key"),
    (token(SECRET, "HS512", **GOOD), "algorithm"),
    (jwt.encode({**GOOD, "exp": 9999999999}, SECRET, headers={"crit": ["x"], "x": 1}), "malformed"),
    (unsigned('{"alg": "none"}'), "algorithm"),
    (unsigned('{"alg": ["HS256"]}'), "algorithm"),
    (unsigned('{"alg": "HS256"}'), "no known key"),
    (unsigned('{"alg": "HS256", "kid": {}}'), "malformed"),
    (unsigned("[" * 3000), "malformed"),
    *((text, "malformed") for text in ("", "null", "a.b.c", "é.é.é", "two words")),
]


async def test_a_bad_token_gets_401_and_the_reason(servers):
    graph = await servers.graph(greeter(), {"jwt": STRICT})
    for bad, reason in BAD_TOKENS:
        response = await send(graph, headers={"authorization": f"Bearer {bad}"})
        assert outcome(response) == (401, "AUTH_ERROR"), bad
        assert reason in response.body["errors"][0]["message"], bad
        assert response.headers["www-authenticate"] == 'Bearer error="invalid_token"'
    assert graph.asked == []


async def test_a_second_token_cannot_ride_along_unchecked(servers):
    graph = await servers.graph(greeter(), {"jwt": BY_SECRET})
    assert await statuses(graph, [*bearer().items(), ("authorization", "Bearer forged")]) == [401]


async def test_a_token_for_some_audience_needs_one_configured(servers):
    graph = await servers.graph(greeter(), {"jwt": BY_SECRET})
    assert await statuses(graph, bearer(), bearer(aud="another app")) == [200, 401]


async def test_a_remembered_token_still_expires(servers):
    graph = await servers.graph(greeter(), {"jwt": {**BY_SECRET, "leeway": "1h"}})
    late = bearer(exp=time.time() - 60)
    assert await statuses(graph, late, late, bearer(exp=time.time() - 3700)) == [200, 200, 401]

    graph = await servers.graph(greeter(), {"jwt": BY_SECRET})
    brief = bearer(exp=(expiry := int(time.time()) + 2))
    await send(graph, headers=brief)
    await until(lambda: time.time() > expiry)
    assert await statuses(graph, brief) == [401]


async def test_a_hooks_change_to_claims_stays_in_its_request(servers):
    seen = []

    async def on_request(request):
        seen.append(list(request.claims["roles"]))
        request.claims["roles"].append("admin")

    graph = await servers.graph(greeter(), {"jwt": BY_SECRET}, hooks=Hooks(on_request=on_request))
    await statuses(graph, *[bearer(roles=["user"])] * 2)
    assert seen == [["user"], ["user"]]


async def test_required_refuses_callers_that_neither_token_nor_hook_knows(servers):
    async def on_request(request):
        if "x-key" in request.headers:
            request.claims = {}

    config = {"jwt": {**BY_SECRET, "required": True, "header": "X-Token"}}
    callers = ({}, bearer(), {"x-token": token()}, {"x-key": "k"})
    assert await statuses(await servers.graph(greeter(), config), *callers) == [401, 401, 200, 401]
    hooked = await servers.graph(greeter(), config, hooks=Hooks(on_request=on_request))
    assert await statuses(hooked, *callers) == [401, 401, 200, 200]


async def test_claims_fill_headers_that_no_client_can(servers):
    rules = {"propagate": ["*"], "from_claims": {"x-user": "sub", "x-org": "org.id", "x-roles": "roles"}}
    graph = await servers.graph(
        greeter(), {"jwt": BY_SECRET, "subgraph_defaults": {"request_headers": rules}}
    )
    forged = {"X-User": "root", "x_user": "root", "x-org": "root", "x-roles": "root"}
    claims = {"sub": "one\r\nx-admin: 1", "org": {"id": "acme"}, "roles": ["a", "b"]}
    await statuses(graph, forged, {**forged, **bearer(sub="two")}, {**forged, **bearer(**claims)})
    assert [
        {name: each.headers[name] for name in forged if name in each.headers} for each in graph.received
    ] == [
        {},
        {"X-User": "two"},
        {"X-User": r'"one\r\nx-admin: 1"', "x-org": "acme", "x-roles": '["a","b"]'},
    ]


async def test_every_family_of_keys_in_one_file(servers, tmp_path):
    edwards, p384 = ed25519.Ed25519PrivateKey.generate(), ec.generate_private_key(ec.SECP384R1())
    keys = [
        7,
        {"kty": "RSA"},
        jwk(RSA, "RS256"),
        jwk(p384),
        jwk(OLD),
        jwk(edwards, "EdDSA"),
        jwk(NEW, use="enc"),
    ]
    (path := tmp_path / "jwks.json").write_text(json.dumps({"keys": keys}), encoding="utf-16")
    algorithms = ["RS256", "PS256", "ES256", "ES384", "EdDSA"]
    graph = await servers.graph(greeter(), {"jwt": {"jwks_file": path, "algorithms": algorithms}})
    signed = map(bearer, (RSA, RSA, OLD, p384, edwards), algorithms)
    assert await statuses(graph, *signed) == [200] * 5
    assert await statuses(graph, bearer(NEW, "ES256"), bearer(RSA, "RS512"), bearer()) == [401] * 3


async def test_a_file_of_keys_rotates(servers, tmp_path):
    (path := tmp_path / "jwks.json").write_text(json.dumps({"keys": [jwk(OLD)]}))
    graph = await servers.graph(greeter(), {"jwt": {"jwks_file": path, "algorithms": "ES256"}})
    old, new = bearer(OLD, "ES256"), bearer(NEW, "ES256")
    assert await statuses(graph, old) == [200]
    path.write_text(json.dumps({"keys": [jwk(NEW)]}))
    assert await statuses(graph, new, old) == [200, 401]


async def test_a_new_key_is_fetched_at_once_but_unknown_ones_cause_no_flood(servers, monkeypatch):
    monkeypatch.setattr(signing_keys, "_COOLDOWN_WITHOUT_KEYS", 0)
    monkeypatch.setattr(signing_keys, "_COOLDOWN", 600)
    graph = await (issuer := Issuer()).graph(servers)
    assert await statuses(graph, bearer(OLD, "ES256", "old")) == [200]
    issuer.keys.append(jwk(NEW, kid="new"))
    together = await asyncio.gather(*(statuses(graph, bearer(NEW, "ES256", "new")) for _ in range(5)))
    assert together == [[200]] * 5
    assert await statuses(graph, *(bearer(NEW, "ES256", f"k{n}") for n in range(5))) == [401] * 5
    assert issuer.fetches == 2


@pytest.mark.parametrize("left", [[jwk(NEW, kid="new")], []])
async def test_a_withdrawn_key_stops_working(servers, left):
    graph = await (issuer := Issuer()).graph(servers, refresh_interval="20ms")
    old = bearer(OLD, "ES256", "old")
    assert await statuses(graph, old) == [200]
    issuer.keys = left

    async def is_refused():
        return await statuses(graph, old) != [200]

    await until(is_refused)


async def test_known_keys_outlast_the_issuers_outage(servers, caplog):
    graph = await (issuer := Issuer()).graph(servers, refresh_interval="20ms")
    assert await statuses(graph, bearer(OLD, "ES256", "old")) == [200]
    issuer.status = 500

    async def has_failed():
        return "HTTP status 500" in caplog.text

    await until(has_failed)
    assert await statuses(graph, bearer(OLD, "ES256", "old", sub="another")) == [200]


async def test_with_no_keys_yet_a_token_gets_503(servers, monkeypatch):
    monkeypatch.setattr(signing_keys, "_COOLDOWN_WITHOUT_KEYS", 0)
    graph = await (issuer := Issuer()).graph(servers)
    issuer.status = 500
    assert await statuses(graph, {}, bearer(OLD, "ES256")) == [200, 503]
    issuer.status = 200
    assert await statuses(graph, bearer(OLD, "ES256")) == [200]


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        (f"secret: '{SECRET}'", "`algorithms` is missing"),
        (f"secret: '{SECRET}', algorithms: [none]", "'RS256'"),
        (f"secret: '{SECRET}', algorithms: [HS256, RS256]", "RS256 needs jwks_url or jwks_file"),
        ("jwks_file: k.json, algorithms: [RS256, HS256]", "HS256 needs a secret"),
        ("secret: hunter2, algorithms: HS256", "at least 32 bytes"),
        ("algorithms: [RS256]", "exactly one of"),
    ],
)
def test_unsafe_settings_are_refused(settings, complaint):
    with pytest.raises(InputError, match=complaint) as refusal:
        parse_model(f"jwt: {{{settings}}}", "plait.yaml", Config)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", r"jwks.json:1:1: this is not JSON"),
        ("[]", "not a JWKS"),
        ('{"keys": []}', "no signing key for RS256"),
    ],
)
async def test_a_useless_file_of_keys_stops_the_start(servers, tmp_path, text, complaint):
    (path := tmp_path / "jwks.json").write_text(text)
    with pytest.raises(InputError, match=complaint):
        await servers.graph(greeter(), {"jwt": {"jwks_file": path, "algorithms": "RS256"}})


async def test_a_public_key_is_no_secret(servers):
    pem = RSA.public_key().public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.PKCS1)
    with pytest.raises(InputError, match="public key"):
        await servers.graph(greeter(), {"jwt": {"secret": pem.decode(), "algorithms": "HS256"}})
