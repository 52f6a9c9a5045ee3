"""`plait compose`, and the two commands around it: `init` and `check`."""

import socket
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner

from plait.gateway.cli import main
from plait.schemas import Supergraph

CONFIG = "subgraphs: {a: {routing_url: 'http://a.test', schema: {file: a.graphql}}}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plait(*arguments, **files):
    for name, text in files.items():
        Path("supergraph.yaml" if name == "config" else f"{name}.graphql").write_text(text, encoding="utf-8")
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_compose_prints_the_supergraph_or_the_api():
    sdl = 'type Query {\n  """Café"""\n  a: Int\n}\n'
    assert Supergraph(plait("compose", config=CONFIG, a=sdl).stdout).subgraphs["a"].url == "http://a.test"
    assert plait("compose", "supergraph.yaml", "--api").stdout == sdl


def test_a_refusal_leaves_the_output_file_alone():
    assert plait("compose", "-o", "out.graphql", config=CONFIG, a="type Query { a: Int }").exit_code == 0
    written = Path("out.graphql").read_text()
    result = plait("compose", "-o", "out.graphql", a="type Query { a: Nothing }")
    assert (result.exit_code, result.stdout) == (1, "")
    assert 'a.graphql:1: INVALID_GRAPHQL in subgraph "a"' in result.stderr
    assert "join__Graph" in written
    assert Path("out.graphql").read_text() == written


@pytest.mark.parametrize("name", ["supergraph.yaml", "./a.graphql"])
def test_compose_does_not_overwrite_its_inputs(name):
    assert plait("compose", "-o", name, config=CONFIG, a="type Query { a: Int }").exit_code == 1
    assert "join__" not in Path(name).read_text()


def test_init_writes_a_config_once():
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{not_listening.getsockname()[1]}/graphql?x=1#y"
        first = plait("init", f"no={url}")
        assert first.exit_code == 0
        assert "its schema was not read" in first.stdout
        assert plait("init", f"b={url}").exit_code == 1
    assert yaml.safe_load(Path("supergraph.yaml").read_text()) == {
        "subgraphs": {"no": {"routing_url": url, "schema": {"subgraph_url": url}}}
    }


@pytest.mark.parametrize(
    "arguments",
    [[], ["a"], ["http://a.test?x=1"], ["a=localhost:4001"], ["a=http://a.test", "a=http://b.test"]],
)
def test_init_refuses_a_wrong_call(arguments):
    assert plait("init", *arguments).exit_code == 2
    assert not Path("supergraph.yaml").exists()


def test_check_tells_breaking_changes_from_doubtful_ones():
    plait("compose", "-o", "old.graphql", config=CONFIG, a="type Query { a: Int e: E } enum E { X }")
    grown = plait("check", "--against", "old.graphql", a="type Query { a: Int e: E } enum E { X Y }")
    assert grown.exit_code == 0
    assert "Worth a look" in grown.stdout
    shrunk = plait("check", "--against", "old.graphql", a="type Query { e: E } enum E { X }")
    assert shrunk.exit_code == 1
    assert shrunk.stderr.splitlines()[1:] == ["Breaking change: Field Query.a was removed."]


def test_check_knows_one_of():
    sdl = "type Query { a(by: By): Int } input By %s { id: ID name: String }"
    plait("compose", "-o", "old.graphql", config=CONFIG, a=sdl % "")
    operation = "query Loose($id: ID) { a(by: {id: $id}) }"
    result = plait(
        "check", "supergraph.yaml", "ops.graphql", "--against", "old.graphql", a=sdl % "@oneOf", ops=operation
    )
    change, failure = result.stderr.splitlines()[1:]
    assert change == "Breaking change: By became @oneOf."
    assert "Loose: " in failure


def test_check_places_each_operation_that_fails():
    Path("client").mkdir()
    Path("client/fragments.gql").write_text("fragment A on Query { a }")
    files = {"ops": "query Good { ...A }\nquery Bad { b }", "broken": "{"}
    result = plait(
        "check",
        "supergraph.yaml",
        "ops.graphql",
        "broken.graphql",
        "client",
        config=CONFIG,
        a="type Query { a: Int }",
        **files,
    )
    assert result.exit_code == 1
    assert "Validated and planned 1 operation." in result.stdout
    assert [line.split(" ")[:2] for line in result.stderr.splitlines()[1:]] == [
        ["broken.graphql:1:2:", "Syntax"],
        ["ops.graphql:2:13:", "Bad:"],
    ]
