import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from plait.gateway.cli import main
from support.graphs import compose_sdl
from support.pages import DEFERRED_QUERY, read, select, shop_supergraph, text_of

QUERY = "{ products { name inStock } }"
CONDITIONAL = "query($stock: Boolean!, $sku: ID!) { product(sku: $sku) { inStock @include(if: $stock) } }"
ROOT = "query { products { name sku } }"
ENTITIES = (
    "query($representations: [_Any!]!) "
    "{ _entities(representations: $representations) { ... on Product { inStock } } }"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("supergraph.graphql").write_text(shop_supergraph(), encoding="utf-8")


def plait(*arguments, input=None):
    return CliRunner().invoke(main, ["plan", *arguments], input, catch_exceptions=False)


def plan(operation, *options):
    Path("op.graphql").write_bytes(operation if isinstance(operation, bytes) else operation.encode())
    return plait("--supergraph", "supergraph.graphql", "op.graphql", *options)


def nodes(operation, *options):
    return json.loads(plan(operation, "--format", "json", *options).stdout)


def asked(operation, *options):
    return [node["subgraph"] for node in nodes(operation, *options)]


def test_text_is_the_default():
    result = plan(QUERY)
    assert (result.exit_code, result.stderr) == (0, "")
    assert result.stdout.splitlines() == [
        "Step 0: products, root",
        f"│  {ROOT}",
        "└─ Step 1: inventory, entity at products.@",
        "      depends on: 0",
        "      sends: Product { sku }",
        "      query ($representations: [_Any!]!) {",
        "        _entities(representations: $representations) { ... on Product { inStock } }",
        "      }",
    ]


def test_json():
    assert nodes(QUERY)[1] == {
        "id": 1,
        "type": "entity",
        "subgraph": "inventory",
        "path": ["products", "@"],
        "depends_on": [0],
        "representations": ["Product { sku }"],
        "alternatives": [],
        "deferred": [],
        "operation": ENTITIES,
    }


def test_mermaid():
    assert plan(QUERY, "--format", "mermaid").stdout.splitlines() == [
        "flowchart TD",
        '  step0["Step 0: products<br>root"]',
        '  step1["Step 1: inventory<br>entity at products.@"]',
        "  step0 --> step1",
    ]


def test_dot():
    assert plan(QUERY, "--format", "dot").stdout.splitlines()[2:] == [
        r'  step0 [label="Step 0: products\nroot"];',
        r'  step1 [label="Step 1: inventory\nentity at products.@"];',
        "  step0 -> step1;",
        "}",
    ]


def test_html_stands_alone_and_always_has_the_reasons():
    html = plan(f"query Stock {QUERY}", "--format", "html").stdout

    assert html.startswith("<!doctype html>")
    assert "<title>Plan of Stock · Plait</title>" in html
    assert all(url.startswith("data:") for url in re.findall(r'(?:src|href)="(.*?)"', html))
    view = read(re.search("<main>.*</main>", html, re.DOTALL)[0])
    assert (
        text_of(select(view, "reasons")[1]) == "Product.inStock no other can serve it; entered by the key sku"
    )


def test_explain_gives_the_reasons():
    why = "no other can serve it; entered by the key sku"
    assert f"- products.inStock (Product.inStock) from inventory: {why}" in plan(QUERY, "--explain").stdout
    assert nodes(QUERY, "--explain")[1]["fields"] == [
        {
            "path": ["products", "inStock"],
            "field": "Product.inStock",
            "why": why,
            "others": [],
            "dead_ends": {},
        }
    ]


@pytest.mark.parametrize(
    ("format_", "expected"),
    [
        ("text", "No steps"),
        ("json", "[]"),
        ("mermaid", "flowchart"),
        ("dot", "digraph"),
        ("html", "No steps"),
    ],
)
def test_a_plan_without_steps(format_, expected):
    assert expected in plan("{ __schema { queryType { name } } }", "--format", format_).stdout


def test_either_file_can_come_from_standard_input():
    expected = plan(QUERY).stdout
    assert plait("--supergraph", "supergraph.graphql", "-", input=QUERY).stdout == expected
    assert plait("--supergraph", "-", "op.graphql", input=shop_supergraph()).stdout == expected


def test_only_the_variables_that_change_the_plan_are_needed():
    assert asked(CONDITIONAL, "--variables", '{"stock": true}') == ["products", "inventory"]
    assert asked(CONDITIONAL, "--variables", '{"stock": false}') == ["products"]
    assert asked(CONDITIONAL.replace("Boolean!", "Boolean! = false")) == ["products"]


def test_defer_is_planned():
    assert [node["deferred"] for node in nodes(DEFERRED_QUERY)] == [[], ["later"]]


def test_an_operation_is_chosen_by_name():
    assert asked(f"query A {QUERY} query B {{ me {{ id }} }}", "--operation-name", "B") == ["accounts"]


@pytest.mark.parametrize(
    ("label", "options", "expected"),
    [
        ("beta", [], "old"),
        ("beta", ["--label", "beta"], "new"),
        ("percent(99)", [], "old"),
        ("percent(99)", ["--label", "percent(99)"], "new"),
        ("percent(100)", [], "new"),
    ],
)
def test_override_labels(label, options, expected):
    new = f'type Query {{ a: Int @override(from: "old", label: "{label}") }}'
    Path("supergraph.graphql").write_text(compose_sdl({"old": "type Query { a: Int }", "new": new}))
    assert asked("{ a }", *options) == [expected]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_files_as_windows_saves_them(encoding):
    operation = '# Café\n{\n  product(sku: "thé") { name }\n}\n'
    expected = plan(operation).stdout
    Path("supergraph.graphql").write_text(shop_supergraph(), encoding, newline="\r\n")

    assert '"thé"' in expected
    assert plan(operation.replace("\n", "\r\n").encode(encoding)).stdout == expected


@pytest.mark.parametrize(
    ("operation", "options", "message"),
    [
        ("{\r\n  products {", [], "op.graphql:2:13: Syntax Error"),
        ("", [], "op.graphql: this is an empty file"),
        ("{ me { nam } }", [], "op.graphql:1:8: Cannot query field 'nam' on type 'Customer'. Did you mean"),
        ("{ a\n b }", [], "\nop.graphql:2:2: Cannot query field 'b'"),
        ("\n# café\n{ me { id } }".encode("cp1252"), [], "op.graphql:2: this is not UTF-8"),
        (f"query A {QUERY} query B {QUERY}", [], "Choose one with --operation-name: A, B."),
        (QUERY, ["--operation-name", "C"], "op.graphql: There is no operation named 'C'. Leave out"),
        (CONDITIONAL, [], """Give it a value: --variables '{"stock": true}'"""),
        (CONDITIONAL, ["--variables", '{"stock": 1}'], "op.graphql:1:7: Variable '$stock'"),
        (QUERY, ["--variables", "{a: 1}"], "--variables is not valid JSON"),
        (QUERY, ["--variables", "[]"], "--variables must be a JSON object"),
        (QUERY, ["--supergraph", "missing.graphql"], "missing.graphql: cannot be read"),
        (QUERY, ["--supergraph", "op.graphql"], "Error: op.graphql"),
    ],
)
def test_refused_input_exits_with_1(operation, options, message):
    result = plan(operation, *options)
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr


def test_a_mistake_on_standard_input_is_placed():
    assert "standard input:1:3: " in plait("--supergraph", "supergraph.graphql", "-", input="{ a }").stderr


@pytest.mark.parametrize(
    "arguments",
    [["a"], ["--supergraph", "a"], ["--supergraph", "-", "-"], ["--supergraph", "a", "b", "--format", "png"]],
)
def test_a_wrong_call_exits_with_2(arguments):
    assert plait(*arguments).exit_code == 2


def test_it_starts_without_loading_the_server_or_the_composer():
    code = "import sys, gateway.cli.plan_command; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"aiohttp", "plait.schemas.composition"}.isdisjoint(loaded)
