"""`plait migrate` prints a config, and `plait serve` points to it."""

import pytest
from click.testing import CliRunner

from plait import Config
from plait.gateway.cli import main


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
    assert (result.exit_code, result.stderr) == (0, "Read the 1 comment before you switch.\n")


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
            "Apollo Router. Translate it with: plait migrate router.yaml",
        ),
        ("subgraphs: {}\nheaders: {a: b}", "headers: unknown key"),
    ],
)
def test_serve_says_what_a_router_config_is(plait, text, message):
    result = plait(text, "serve", "--supergraph", "absent.graphql", "--config", "router.yaml")

    assert result.exit_code == 1
    assert message in result.stderr
