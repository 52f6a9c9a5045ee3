import pytest

from gateway import Config, Gateway
from gateway.config import subgraph_settings
from gateway.files import InputError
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


async def test_settings_for_a_subgraph_that_is_not_there_are_refused(servers):
    supergraph = (await servers.subgraphs(library())).supergraph
    with pytest.raises(InputError, match='Did you mean "stock"'):
        Gateway(supergraph, Config.model_validate({"subgraphs": {"stocks": {}}}))
