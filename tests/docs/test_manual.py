"""Holds every page of the manual to the product: configs load, commands parse and links lead somewhere."""

import ast
import re
from typing import get_args, get_origin

import click
import graphql
import pytest
import yaml
from pydantic import BaseModel

from plait import Config
from plait.gateway.cli import main
from plait.gateway.compose.config import SupergraphConfig
from plait.gateway.migrate import migrate
from plait.gateway.yaml_files import parse_model
from support.manual import PAGES, ROOT, blocks, commands, inline_code

LOADERS = {
    "plait.yaml": lambda text: parse_model(text, "plait.yaml", Config),
    "supergraph.yaml": lambda text: parse_model(text, "supergraph.yaml", SupergraphConfig),
    "router.yaml": lambda text: migrate(text, "router.yaml").to_yaml(),
}


def every(find):
    """Runs a test for each item that `find` gives for any page."""
    found = [(page, item) for page in PAGES for item in find(page)]
    assert found
    return pytest.mark.parametrize("item", [pytest.param(item, id=page.name) for page, item in found])


def calls_of(program, page):
    return [words[1:] for words in commands(page) if words[0] == program]


@every(lambda page: blocks(page, "yaml"))
def test_configs_load(item, tmp_path, monkeypatch):
    """A block is a `plait.yaml`, unless its first line is a comment that names another file."""
    name = re.match(r"# ([\w./-]+\.ya?ml)\n", item)
    for variable in re.findall(r"\$\{env\.(\w+)\}", item):
        monkeypatch.setenv(variable, example_value(variable))
    (tmp_path / "empty.pem").touch()
    text = re.sub(r"(?<=_file: )[\w./-]+", str(tmp_path / "empty.pem"), item)

    assert LOADERS.get(name[1] if name else "plait.yaml", yaml.safe_load)(text)


def example_value(variable):
    if variable.endswith("_URL"):
        return "redis://127.0.0.1" if "REDIS" in variable else "http://127.0.0.1/graphql"
    return "a secret that is long enough for any key"


@every(lambda page: calls_of("plait", page))
def test_commands_parse(item):
    try:
        context = main.make_context("plait", list(item))
        name, command, arguments = main.resolve_command(context, list(item))
        command.make_context(name, arguments, parent=context)
    except click.exceptions.Exit as stop:  # `--help` and `--version` answer while they are parsed.
        assert stop.exit_code == 0


def make_targets(page):
    calls = calls_of("make", page) + [each.split()[1:] for each in inline_code(page) if each[:5] == "make "]
    return sorted({word for call in calls for word in call if re.fullmatch(r"[a-z][\w-]*", word)})


@every(make_targets)
def test_make_targets_exist(item):
    assert item in re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)


def project_files(page):
    """Finds the paths, in code or commands, that begin with one of the project's folders."""
    words = [word for each in inline_code(page) for word in each.split()]
    words += [word for command in commands(page) for word in command]
    folders = "schemas|planner|executor|gateway|plait|tests|docs|examples|benchmarks|\\.ci"
    return sorted({word for word in words if re.fullmatch(rf"({folders})/[\w./-]*", word)})


@every(project_files)
def test_named_files_exist(item):
    assert (ROOT / item).exists()


@every(lambda page: blocks(page, "python"))
def test_python_compiles(item):
    assert compile(item, "example.py", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)


@every(lambda page: blocks(page, "graphql"))
def test_graphql_parses(item):
    assert graphql.parse(item).definitions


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


@pytest.mark.parametrize("name", main.list_commands(None))
def test_every_option_is_in_the_reference(name):
    section = (
        (ROOT / "docs/reference/cli.md").read_text().partition(f"## `plait {name}")[2].partition("\n## ")[0]
    )
    options = {flag for each in main.get_command(None, name).params for flag in each.opts if flag[0] == "-"}

    assert set(re.findall(r"`(--?[a-z-]+)", section)) == options


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
