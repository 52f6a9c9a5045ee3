"""`plait migrate` prints a config, and `plait serve` points to it."""

import pytest
from click.testing import CliRunner

from plait import Config
from plait.gateway.cli import main
from plait.gateway.yaml_files import parse_model


@pytest.fixture
def plait(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, *arguments, encoding="utf-8"):
        (tmp_path / "router.yaml").write_text(text, encoding=encoding)
        return CliRunner().invoke(main, arguments)

    return run


def test_standard_output_holds_only_the_config(plait, tmp_path):
    result = plait("supergraph: {path: /api}\r\nrhai: {main: a.rhai}", "migrate", encoding="utf-16")
    (tmp_path / "plait.yaml").write_text(result.stdout)

    assert Config.load("plait.yaml").server.path == "/api"
    assert result.exit_code == 0
    assert result.stderr.splitlines() == [
        "Warning: rhai: This does not run, nor does any check in it. Rewrite it as Python hooks.",
        "Read the 1 comment before you switch.",
    ]


JWT = "authentication: {router: {jwt: {jwks: [{url: 'https://a.test/keys'}%s]%s}}}"


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("authorization: {require_authentication: true}", "authorization.require_authentication"),
        ("authorization: {directives: {reject_unauthorized: true}}", "authorization.directives"),
        ("authentication: {subgraph: {all: {aws_sig_v4: {}}}}", "authentication.subgraph"),
        ("authentication: {router: {jwt: {jwks: [{url: nonsense}]}}}", "authentication.router.jwt.jwks[0]"),
        ("authentication: {router: {jwt: {jwks: [{issuer: me}]}}}", "authentication.router.jwt.jwks[0]"),
        (JWT % (", {url: 'https://b.test/keys'}", ""), "authentication.router.jwt.jwks[1]"),
        (JWT % ("", ", sources: [{type: cookie, name: a}]"), "authentication.router.jwt.sources"),
        ("forbid_mutations: true", "forbid_mutations"),
        ("persisted_queries: {enabled: true, safelist: {require_id: true}}", "persisted_queries.safelist"),
    ],
)
def test_access_control_that_is_left_behind_fails_the_command_and_heads_the_config(plait, text, key):
    result = plait(f"limits: {{max_height: 1, max_depth: 7}}\n{text}", "migrate")

    assert result.exit_code == 1
    error = result.stderr.partition("Error: ")[2]
    assert f"\n  {key}" in error
    assert "max_height" not in error
    assert "NOT carried over" in result.stdout.splitlines()[2]
    assert result.stdout.splitlines()[4].startswith(f"# {key}")
    assert parse_model(result.stdout, "plait.yaml", Config).limits.depth == 7


def test_access_control_that_is_carried_over_passes(plait):
    result = plait(JWT % ("", "") + "\nauthorization: {require_authentication: true}", "migrate")

    assert result.exit_code == 0
    assert parse_model(result.stdout, "plait.yaml", Config).jwt.required


@pytest.mark.parametrize("text", ["a: [", "- a", "cors: 1\ncors: 2"])
def test_a_broken_file_is_refused_with_its_place(plait, text):
    result = plait(text, "migrate", "router.yaml")

    assert (result.exit_code, result.stdout) == (1, "")
    assert result.stderr.startswith("Error: router.yaml:")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "supergraph: {listen: '${env.UNSET}'}",
            "Translate it with: plait migrate router.yaml",
        ),
        ("subgraphs: {}\nheaders: {a: b}", "headers: unknown key"),
    ],
)
def test_serve_says_what_a_router_config_is(plait, text, message):
    result = plait(text, "serve", "--supergraph", "absent.graphql", "--config", "router.yaml")

    assert result.exit_code == 1
    assert message in result.stderr


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("authorization:\n\xa0\xa0require_authentication: true", "2:1"),
        ("limits:\xa0\n  max_depth: 1", "1:8"),
        ("forbid_mutations:\xa0true", "1:18"),
    ],
)
def test_a_no_break_space_is_named_and_not_taken_for_a_letter(plait, text, place):
    assert plait(text, "migrate").stderr.startswith(f"Error: router.yaml:{place}: this is a no-break space.")


def test_an_empty_file_gets_a_warning(plait):
    assert plait("\n", "migrate").stderr.startswith("Warning: router.yaml is empty")
