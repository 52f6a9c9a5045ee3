"""The manual is complete, its links lead somewhere, and its examples run."""

import asyncio
import re
import sys
from pathlib import Path
from typing import get_args, get_origin

import pytest
from pydantic import BaseModel

from plait import Config
from plait.gateway.cli import main
from plait.gateway.demo.shop import shop
from plait.gateway.yaml_files import parse_model

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def section_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def keys_of(model, prefix=""):
    for name, field in model.model_fields.items():
        if section := section_in(field.annotation):
            is_for_subgraphs = name in ("subgraphs", "subgraph_defaults")
            each = "NAME." if get_origin(field.annotation) is dict else ""
            yield from keys_of(section, "" if is_for_subgraphs else f"{prefix}{name}.{each}")
        else:
            yield prefix + name


def test_the_reference_lists_exactly_the_config_keys():
    listed = re.findall(
        r"^\| `([\w.\[\]]+)`", (ROOT / "docs/reference/configuration.md").read_text(), re.MULTILINE
    )

    assert {key.replace("[]", "") for key in listed} - {"rate_limits"} == set(keys_of(Config))


def test_the_references_example_loads():
    config = parse_model(blocks("reference/configuration.md", "yaml")[0], "example", Config)

    assert config.subgraphs["reviews"].timeout == 2


@pytest.mark.parametrize("name", main.list_commands(None))
def test_every_option_is_in_the_reference(name):
    section = (
        (ROOT / "docs/reference/cli.md").read_text().partition(f"## `plait {name}")[2].partition("\n## ")[0]
    )
    options = {flag for each in main.get_command(None, name).params for flag in each.opts if flag[0] == "-"}

    assert set(re.findall(r"`(--?[a-z-]+)", section)) == options


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


async def test_the_python_examples_run(servers, tmp_path):
    (tmp_path / "supergraph.graphql").write_text((await servers.subgraphs(shop())).supergraph)
    executing, *_, planning = blocks("reference/python.md", "python")

    process = await asyncio.create_subprocess_exec(
        sys.executable, "-c", executing + planning, cwd=tmp_path, stdout=asyncio.subprocess.PIPE
    )

    assert (await process.communicate())[0].decode().splitlines() == [
        "{'data': {'product': {'name': 'Cup', 'inStock': True}}}",
        "['books']",
    ]
