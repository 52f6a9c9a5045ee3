import pytest

from plait import Config, Gateway
from plait.gateway.config import subgraph_settings
from plait.gateway.files import InputError
from plait.gateway.yaml_files import parse_model
from support.library import library

TEXT = """\
limits: {body_size: 1.5KB, timeout: 500ms}
subgraph_defaults:
  timeout: 5s
  retries: 1
  circuit_breaker: {failures: 3}
  request_headers:
    propagate: [Authorization]
    set: {x-a: é, x-b: b}
subgraphs:
  stock:
    url: ${env.STOCK_URL}
    retries: ${env.STOCK_RETRIES:-2}
    circuit_breaker: {cooldown: 2m}
    request_headers:
      propagate: [cookie]
      set: {X-B: own}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_one_subgraph_overrides_what_it_names_of_the_defaults(tmp_path, monkeypatch, encoding, newline):
    monkeypatch.setenv("STOCK_URL", "http://stock.example/graphql")
    (tmp_path / "plait.yaml").write_text(TEXT, encoding, newline=newline)
    config = Config.load(tmp_path / "plait.yaml")
    stock, books = subgraph_settings(config, "stock"), subgraph_settings(config, "books")
    assert (config.limits.body_size, config.limits.timeout) == (1500, 0.5)
    assert (stock.url, stock.timeout, stock.retries) == ("http://stock.example/graphql", 5, 2)
    assert (stock.circuit_breaker.failures, stock.circuit_breaker.cooldown) == (3, 120)
    assert stock.request_headers.propagate == ["cookie"]
    assert stock.request_headers.set == {"x-a": "é", "x-b": "own"}
    assert (books.url, books.retries, books.request_headers.propagate) == (None, 1, ["authorization"])


@pytest.mark.parametrize(
    ("text", "place", "remedy"),
    [
        ("limit: {}", "1:1: limit", "`limits`"),
        ("subgraphs:\n  a:\n    timeuot: 1s", "3:5: subgraphs.a.timeuot", "`timeout`"),
        ("subgraph_defaults:\n  timeout: soon", "2:12: subgraph_defaults.timeout", "such as 500ms"),
        ("limits:\n  body_size: 2 apples", "2:14: limits.body_size", "such as 512KB"),
        ("limits:\n  depth: 0", "2:10: limits.depth", "greater than 0"),
        ("subgraphs:\n  a:\n    url: a:4001", "3:10: subgraphs.a.url", "http://"),
        ("subgraph_defaults:\n  tls: {ca_file: no.pem}", "2:18: subgraph_defaults.tls.ca_file", "file"),
        ("subgraph_defaults:\n  request_headers: {propagate: [a b]}", "2:33", "not a header name"),
        ("subgraph_defaults:\n  request_headers: {propagate: [Accept]}", "2:33", "writes `accept` itself"),
        ("subgraph_defaults:\n  response_headers: {set: {content-length: a}}", "2:28", "itself"),
        ('subgraph_defaults:\n  request_headers: {set: {a: "b\\nc"}}', "2:30", "line break"),
        *(
            (f"subgraph_defaults:\n  request_headers: {{propagate: ['{name}']}}", "2:33", "write x-*")
            for name in ("^x-.*", "x-.*", ".*", "x-.+", "x-a|x-b", "x-(a)", "x-a$")
        ),
        ("subgraph_defaults:\n  request_headers: {rename: {x-*: y}}", "2:30", "whole name"),
        ("subgraph_defaults:\n  request_headers: {propagate: ['!cookie', '*']}", "2:33", "list only"),
        ("subscriptions:\n  init_headers: [x-*]", "2:18", "whole name"),
        ("cors:\n  expose_headers: [x-*]", "1:1: cors", "by name"),
        ("cors:\n  expose_headers: ['*']\n  credentials: true", "1:1: cors", "by name"),
        ("limits:\n  depth: true", "2:10: limits.depth", "a number"),
        ("limits:\n  aliases: false", "2:12: limits.aliases", "a number"),
        ("cost:\n  list_size: false", "2:14: cost.list_size", "a number"),
        ("server:\n  admin_port: true", "2:15: server.admin_port", "a number"),
        ("server:\n  admin_port: 65536", "2:15: server.admin_port", "65535"),
        ("telemetry:\n  log_level: loud", "2:14: telemetry.log_level", "'warning'"),
        ("cors:\n  origins: shop.example", "2:12: cors.origins", "https://"),
        ("cors:\n  origins: [shop.example]", "2:13: cors.origins.0", "https://"),
        ("cors:\n  origins: ['https://*.example']", "2:13: cors.origins.0", "https://"),
        ("cors:\n  origins: ['*']\n  credentials: true", "1:1: cors", "name the origins"),
    ],
)
def test_a_mistake_is_placed_and_has_a_remedy(tmp_path, text, place, remedy):
    (tmp_path / "plait.yaml").write_text(text)
    with pytest.raises(InputError) as caught:
        Config.load(tmp_path / "plait.yaml")
    assert f"plait.yaml:{place}" in str(caught.value)
    assert remedy in str(caught.value)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("telemetry: {log_level: INFO, log_format: Json}", "telemetry: {log_level: info, log_format: json}"),
        ("jwt: {jwks_file: a, algorithms: [eddsa]}", "jwt: {jwks_file: a, algorithms: [EdDSA]}"),
        ("jwt: {jwks_file: a, algorithms: rs256}", "jwt: {jwks_file: a, algorithms: [RS256]}"),
        (
            "subgraph_defaults: {subscriptions: {protocol: SSE, url: 'WS://a/B'}}",
            "subgraph_defaults: {subscriptions: {protocol: sse, url: 'ws://a/B'}}",
        ),
        ("cors: {origins: '*', expose_headers: '*'}", "cors: {origins: ['*'], expose_headers: ['*']}"),
        ("rate_limits: {requests: 1, per: 1s}", "rate_limits: [{requests: 1, per: 1s}]"),
        ("limits:\njwt:\nsubgraphs: {a: }", "subgraphs: {a: {}}"),
    ],
)
def test_what_can_mean_only_one_thing_is_accepted(written, meant):
    assert parse_model(written, "a", Config).model_dump() == parse_model(meant, "b", Config).model_dump()


async def test_settings_for_a_subgraph_that_is_not_there_are_refused(servers):
    supergraph = (await servers.subgraphs(library())).supergraph
    with pytest.raises(InputError, match='Did you mean "stock"'):
        Gateway(supergraph, Config.model_validate({"subgraphs": {"stocks": {}}}))


def test_every_list_of_one_item_needs_no_brackets(tmp_path):
    config = Config.model_validate(
        {
            "jwt": {"secret": "s" * 32, "algorithms": "hs256", "issuer": "us", "audience": "shop"},
            "contract": {"include_tags": "public"},
            "trusted_documents": {"manifests": tmp_path},
            "trusted_proxies": "10.0.0.1",
        }
    )
    assert (config.jwt.algorithms, config.jwt.issuer, config.jwt.audience) == (["HS256"], ["us"], ["shop"])
    assert (config.contract.include_tags, config.trusted_documents.manifests) == (["public"], [tmp_path])
    assert config.trusted_proxies == ["10.0.0.1/32"]
