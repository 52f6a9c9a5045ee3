"""The commands, flags and exit statuses of the release's docs/cli.md."""

import json
import os
import re
from pathlib import Path

import pytest

FLAGS = {
    "demo": "--port",
    "serve": "--supergraph --subgraphs --config --host --port --workers --dev",
    "plan": "--supergraph --variables --operation-name --label --format --explain",
    "compose": "--api -o --output",
    "init": "-o --output",
    "check": "--against",
}
STARS = "query Stars($on: Boolean!) { shelf { ... on Book { stars @include(if: $on) } } }"
PLAN = ("plan", "-", "--supergraph", "supergraph.graphql", "--variables", '{"on": true}')


@pytest.mark.parametrize("command", FLAGS)
async def test_a_command_has_its_flags(plait, command):
    status, usage = await plait(command, "--help")
    options = " ".join(re.findall(r"^  (-\w, --[\w-]+|--[\w-]+)", usage, re.MULTILINE))
    assert status == 0
    assert set(FLAGS[command].split()) <= set(options.replace(",", "").split())


async def test_exit_statuses(plait):
    assert (await plait("--version"))[0] == 0
    assert (await plait(*PLAN, stdin="{ absent }"))[0] == 1
    assert (await plait("plan"))[0] == 2


@pytest.mark.parametrize(
    ("form", "mark"),
    [("text", "Step 1: reviews"), ("mermaid", "-->"), ("dot", "digraph"), ("html", "<html")],
)
async def test_a_plans_formats(plait, form, mark):
    status, output = await plait(*PLAN, "--format", form, stdin=STARS)
    assert status == 0
    assert mark in output


async def test_a_plan_as_json(plait):
    options = ("--format", "json", "--explain", "--operation-name", "Stars")
    _, step = json.loads((await plait(*PLAN, *options, stdin=STARS))[1])
    expected = {"id": 1, "type": "entity", "subgraph": "reviews", "path": ["shelf", "@"], "depends_on": [0]}
    assert expected.items() <= step.items()
    assert {"representations", "alternatives", "deferred", "operation"} <= step.keys()
    assert {"path", "field", "why", "others", "dead_ends"} <= step["fields"][0].keys()


async def test_init_writes_what_compose_reads(plait, subgraph_headers):
    assert (await plait("init", f"books={os.environ['BOOKS_URL']}", "-o", "new.yaml"))[0] == 0
    assert (await plait("compose", "new.yaml", "--output", "new.graphql"))[0] == 0
    assert "type Book" in Path("new.graphql").read_text()
