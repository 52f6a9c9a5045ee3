"""These tests choose a contract on the command line."""

from pathlib import Path

import pytest
from click.testing import CliRunner

from plait.gateway.cli import main
from plait.schemas import Supergraph

SDL = """extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@tag"])
type Query { a: Int @tag(name: "public")  b: Int @tag(name: "internal")  c: Int }"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = "subgraphs: {a: {routing_url: 'http://a.test', schema: {file: a.graphql}}}"
    Path("supergraph.yaml").write_text(config)
    Path("a.graphql").write_text(SDL)


def plait(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def test_compose_prints_the_contract_as_an_api_or_a_supergraph():
    assert plait("compose --include-tag public --api").stdout == "type Query {\n  a: Int\n}\n"
    printed = plait("compose --exclude-tag public --exclude-tag internal").stdout
    assert Supergraph(printed).api_sdl == "type Query {\n  c: Int\n}"


def test_mistakes_in_the_choice_are_reported():
    assert plait("compose --include-tag a --exclude-tag a").exit_code == 2
    assert "has the tag 'intrenal'" in plait("compose --exclude-tag intrenal").stderr
    result = plait("compose --include-tag partner")
    assert (result.exit_code, result.stdout) == (1, "")
    assert 'Add @tag(name: "partner") to Query.a' in result.stderr


def test_check_looks_only_at_what_the_contract_shows():
    plait("compose -o old.graphql")
    Path("a.graphql").write_text(SDL.replace("c: Int", ""))
    assert plait("check --against old.graphql").exit_code == 1
    assert plait("check --against old.graphql --include-tag public").exit_code == 0
    Path("query.graphql").write_text("{ b }")
    assert plait("check supergraph.yaml query.graphql").exit_code == 0
    refused = plait("check supergraph.yaml query.graphql --exclude-tag internal")
    assert "Cannot query field 'b'" in refused.stderr
