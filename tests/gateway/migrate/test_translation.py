"""A `router.yaml` becomes a `plait.yaml` that loads, does the same, and names whatever differs."""

import json
import re
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from multidict import CIMultiDict

from plait import Config
from plait.gateway.config import subgraph_settings
from plait.gateway.migrate import migrate
from plait.gateway.subgraphs.header_rules import HeaderFilter
from plait.gateway.yaml_files import parse_model
from support.library import library
from support.wire import reply, start_wire

GUIDE = Path(__file__).parents[3] / "docs/guides/migrating.md"
CACHE = "response_cache: {enabled: true, subgraph: {all: {%s}, subgraphs: {b: {enabled: false}}}}"
JWT = "authentication: {router: {jwt: {jwks: [{url: 'https://id.test/keys', %s}]}}}"


def translated(text):
    draft = migrate(text, "router.yaml")
    return parse_model(draft.to_yaml(), "plait.yaml", Config), draft.comments


def value_at(config, key):
    for name in key.split("."):
        config = config[name] if isinstance(config, dict) else getattr(config, name)
    return config


@pytest.mark.both_servers
async def test_a_translated_file_is_served(servers):
    wire = await start_wire(servers, reply({"data": {"total": 1}}))
    router = {
        "batching": {"enabled": True, "mode": "batch_http_link"},
        "headers": {"all": {"request": [{"propagate": {"matching": "^x-.*"}}, {"remove": {"named": "x-b"}}]}},
        "override_subgraph_url": {"stock": wire.url},
    }
    graph = await servers.graph(library(), yaml.safe_load(migrate(json.dumps(router), "").to_yaml()))

    batch = [{"query": "{ total }"}, {"query": "{ __schema { description } }"}]
    async with graph.session.post(graph.url, json=batch, headers={"x-a": "1", "x-b": "2"}) as response:
        total, schema = await response.json()

    assert total == {"data": {"total": 1}}
    assert schema["errors"][0]["extensions"]["code"] == "INTROSPECTION_DISABLED"
    assert [wire.heard[0].headers.get(name) for name in ("x-a", "x-b")] == ["1", None]


def test_routers_defaults_are_kept():
    config, comments = translated("")

    assert (config.introspection, config.subgraph_defaults.mask_errors) == (False, True)
    assert (config.server.path, config.server.admin_port, config.limits.timeout) == ("/", 8088, 30)
    assert comments == []


@pytest.mark.parametrize(
    ("text", "key", "expected"),
    [
        ("supergraph: {listen: '127.0.0.1:${env.PORT}'}", "server.port", 81),
        ("supergraph: {listen: '127.0.0.1:${env.UNSET:-82}'}", "server.port", 82),
        ("supergraph: {introspection: '${env.UNSET:-true}'}", "introspection", True),
        ("cors: {origins: ['https://a.test']}", "cors.origins", ["https://a.test"]),
        ("cors: {policies: [{match_origins: ['^https://a[.]test$']}]}", "cors.origins", ["https://a.test"]),
        (
            "cors: {allow_credentials: true, policies: [{origins: ['https://a.test']}]}",
            "cors.credentials",
            True,
        ),
        ("cors: {allow_any_origin: true}", "cors.origins", ["*"]),
        ("csrf: {unsafe_disabled: true}", "csrf_prevention", False),
        ("traffic_shaping: {router: {timeout: 1min 30s}}", "limits.timeout", 90),
        ("traffic_shaping: {all: {timeout: '${env.UNSET:-2sec}'}}", "subgraph_defaults.timeout", 2),
        ("traffic_shaping: {subgraphs: {b: {deduplicate_query: true}}}", "subgraphs.b.deduplicate", True),
        ("include_subgraph_errors: {all: true, subgraphs: {b: false}}", "subgraphs.b.mask_errors", True),
        ("override_subgraph_url: {b: 'http://b:${env.PORT}'}", "subgraphs.b.url", "http://b:81"),
        ("limits: {max_aliases: 3}", "limits.aliases", 3),
        ("preview_operation_limits: {max_depth: 3}", "limits.depth", 3),
        ("experimental_batching: {enabled: true, maximum_size: 4}", "batching.max_length", 4),
        ("preview_file_uploads: {enabled: true}", "uploads.max_file_size", 1_000_000),
        (CACHE % "ttl: 1hour", "subgraph_defaults.cache.ttl", 3600),
        (CACHE % "ttl: 1s", "subgraphs.b.cache.enabled", False),
        (CACHE % "redis: {urls: ['redis-cluster://r:1?node=s:2']}", "redis.cluster", True),
        (
            CACHE % "invalidation: {enabled: true, shared_key: 0123456789abcdef}",
            "cache.invalidation.path",
            "/invalidation",
        ),
        ("apq: {enabled: false}", "persisted_queries.enabled", False),
        ("apq: {router: {cache: {redis: {urls: ['redis://r'], namespace: n}}}}", "redis.prefix", "n"),
        ("demand_control: {enabled: true, strategy: {static_estimated: {max: 9.5}}}", "cost.max", 9),
        (JWT % "issuer: me, audiences: [shop]", "jwt.issuer", ["me"]),
        (JWT % "issuers: [me], audiences: [shop], algorithms: [ES256]", "jwt.algorithms", ["ES256"]),
        (JWT % "audiences: shop" + "\nauthorization: {require_authentication: true}", "jwt.required", True),
        ("telemetry: {exporters: {logging: {stdout: {format: json}}}}", "telemetry.log_format", "json"),
        (
            "headers: {all: {request: [insert: {name: A, value: no}, "
            "insert: {name: b, value: '$$1 $${env.X}'}]}}",
            "subgraph_defaults.request_headers.set",
            {"a": "no", "b": "$1 ${env.X}"},
        ),
    ],
)
def test_a_key_with_an_equal_needs_no_comment(monkeypatch, text, key, expected):
    draft = migrate(text, "router.yaml")
    monkeypatch.setenv("PORT", "81")

    assert draft.comments == []
    assert value_at(parse_model(draft.to_yaml(), "plait.yaml", Config), key) == expected


@pytest.mark.parametrize(
    ("text", "comment", "key", "expected"),
    [
        ("rhai: {}", "rhai: This does not run", "hooks", None),
        ("supergraph: {new_key: 1}", "supergraph.new_key: Plait has no equal", "server.port", 4000),
        ("supergraph: {listen: /run/r.sock}", "Unix socket", "server.port", 4000),
        ("supergraph: {path: '/g/{*rest}'}", "no wildcard", "server.path", "/graphql"),
        ("supergraph: {listen: '0.0.0.0:80'}", "/health at 0.0.0.0:8088", "server.admin_port", 8088),
        ("supergraph: {listen: '[::1]:80'}", "/health at ::1", "server.host", "::1"),
        ("health-check: {listen: '127.0.0.1:9'}", "/ready", "server.admin_port", 9),
        ("authorization: {require_authentication: true}", "Anonymous callers pass", "jwt", None),
        (
            "override_subgraph_url: {b: 'http://b/graphql'}\n"
            "subscription: {enabled: true, mode: {passthrough: {subgraphs: {b: {path: /ws}}}}}",
            "connection_init",
            "subgraphs.b.subscriptions.url",
            "http://b/ws",
        ),
        ("cors: 5", "cors: ", "cors.origins", []),
        ("cors: {origins: [nowhere, 'https://a.test']}", "would refuse", "cors.origins", ["https://a.test"]),
        (r"cors: {match_origins: ['^https://.*\.a\.test$']}", "became", "cors.origins", ["https://*.a.test"]),
        ("cors: {match_origins: ['^https://(a|b)$']}", "was left out", "cors.origins", []),
        ("cors: {policies: [{allow_credentials: true}, {}]}", "one policy", "cors.credentials", False),
        ("limits: {max_depth: 500}", "at most 100", "limits.depth", 100),
        ("limits: {max_depth: 2, warn_only: true}", "warn_only", "limits.depth", 64),
        ("include_subgraph_errors: {all: '${env.X}'}", "false", "subgraph_defaults.mask_errors", True),
        (
            "persisted_queries: {enabled: true, safelist: {enabled: true}}",
            "Save",
            "trusted_documents.only",
            True,
        ),
        (JWT % "algorithms: [HS256]", "jwt.secret", "jwt.jwks_url", "https://id.test/keys"),
        ("telemetry: {exporters: {tracing: {otlp: {enabled: true}}}}", "OTEL_", "telemetry.tracing", True),
        ("telemetry: {metrics: {prometheus: {enabled: true}}}", ":9090", "telemetry.metrics", True),
    ],
)
def test_a_key_with_no_equal_gets_a_comment(text, comment, key, expected):
    config, comments = translated(text)

    assert comment in "\n".join(comments)
    assert value_at(config, key) == expected


def test_references_are_never_expanded(monkeypatch):
    monkeypatch.setenv("KEY", "hunter2")
    text = """
    headers: {all: {request: [insert: {name: a, value: '${env.KEY}'}]}}
    tls: {supergraph: {certificate: '${file./absent/c.pem}', key: '${file./absent/k.pem}'}}
    """

    printed = migrate(text, "router.yaml").to_yaml()

    assert "hunter2" not in printed
    assert yaml.safe_load(printed)["server"]["tls"] == {
        "cert_file": "/absent/c.pem",
        "key_file": "/absent/k.pem",
    }


NAMES = ["cookie", "x-a", "x-ab", "x-1", "my-x-a", "b"]
EXPRESSIONS = [".*", "^x-.*", "x-a", "a$", "^x-a$", r"^x-\d+$", "^(b|cookie)$", "^X-", "(?i)^X-A", "^x.a"]
RULES = st.one_of(
    *(
        st.builds(lambda value, verb=verb, by=by: {verb: {by: value}}, st.sampled_from(values))
        for verb in ("propagate", "remove")
        for by, values in (("named", NAMES), ("matching", EXPRESSIONS))
    )
)


def passed_by_router(rules):
    passed = set()
    for rule in rules:
        ((verb, by),) = rule.items()
        chosen = (
            {by["named"]} if "named" in by else {name for name in NAMES if re.search(by["matching"], name)}
        )
        passed = passed | chosen if verb == "propagate" else passed - chosen
    return passed


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(RULES, max_size=3), st.lists(RULES, max_size=3))
def test_header_rules_never_widen_and_never_narrow_in_silence(common, own):
    headers = {"all": {"request": common}, "subgraphs": {"b": {"request": own}}}

    config, comments = translated(json.dumps({"headers": headers}))

    for subgraph, rules in (("a", common), ("b", common + own)):
        header_filter = HeaderFilter(subgraph_settings(config, subgraph).request_headers)
        passed = set(header_filter.apply(CIMultiDict((n, "1") for n in NAMES)))
        assert passed <= passed_by_router(rules)
        assert comments or passed == passed_by_router(rules)


def test_a_subgraph_never_gets_a_header_that_was_removed_or_was_the_routers_to_write():
    config, comments = translated("""
    headers:
      all:
        request:
          - propagate: {matching: .*}
          - insert: {name: x-key, value: secret}
          - insert: {name: x-user, from_context: user}
      subgraphs: {b: {request: [remove: {named: x-key}]}}
    """)

    header_filter = HeaderFilter(subgraph_settings(config, "b").request_headers)

    assert dict(header_filter.apply(CIMultiDict({"x-user": "admin", "a": "1"}))) == {"a": "1", "x-key": ""}
    assert len(comments) == 2


@pytest.mark.parametrize("line_break", ["\n", "\r", "\x85", "\u2028", "\u2029", "\x00", "\ud800"])
def test_no_text_escapes_its_comment(line_break):
    text = f"x{line_break}dev: true{line_break}"

    config, comments = translated(json.dumps({text: 1, "cors": {"match_origins": [text]}}))

    assert (config.dev, len(comments)) == (False, 2)


def paths_in(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for name in value if isinstance(value, dict) else range(len(value)):
            yield from paths_in(value[name], (*path, name))


@pytest.mark.parametrize("odd", [None, -1, "", True, [[]], {"a": 1}])
def test_the_output_loads_whatever_a_key_holds(odd):
    before = re.search(r"```yaml\n(.*?)```", GUIDE.read_text(), re.DOTALL)[1]
    original = json.dumps(yaml.safe_load(before))
    for *parents, name in list(paths_in(json.loads(original)))[1:]:
        section = router = json.loads(original)
        for parent in parents:
            section = section[parent]
        section[name] = odd

        assert translated(json.dumps(router))[0].csrf_prevention


def test_the_guides_example_is_what_is_printed():
    before, after = re.findall(r"```yaml\n(.*?)```", GUIDE.read_text(), re.DOTALL)

    assert migrate(before, "router.yaml").to_yaml() == after
