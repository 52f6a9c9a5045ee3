"""Plans an operation over subgraphs that a test writes out."""

from textwrap import dedent

from graphql import parse, validate

from plait.gateway.explain import describe_plan
from plait.planner import plan_operation
from plait.planner.printing.text import print_text
from plait.planner.selections import PlanningOptions
from plait.schemas import Supergraph
from support.graphs import compose_sdl


def plan_of(subgraphs, operation, *, explain=False, **options):
    supergraph, document = Supergraph(compose_sdl(subgraphs)), parse(operation)
    assert validate(supergraph.api_schema, document) == []
    return plan_operation(supergraph, document, options=PlanningOptions(**options), explain=explain)


def assert_plan(subgraphs, operation, expected, **options):
    """Compares the printed plan, with each `_entities` operation cut down to its selection."""
    nodes = describe_plan(plan_of(subgraphs, operation, **options))
    for node in (node for node in nodes if node["type"] == "entity"):
        node["operation"] = _drop_last_brace(node["operation"].partition("$representations) ")[2])
    assert print_text(nodes) == dedent(expected).strip()


def _drop_last_brace(text):
    selection, found, fragments = text.partition(" } fragment ")
    return f"{selection} fragment {fragments}" if found else text.removesuffix(" }")
