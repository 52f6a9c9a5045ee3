import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
from graphql import parse

from plait.planner import PlanningError, plan_operation
from plait.planner.budget import Budget, BudgetError
from plait.schemas import Supergraph
from support.graphs import compose_sdl
from support.plans import plan_of
from support.tangles import ABSTRACT_TYPES


def test_a_field_out_of_reach_is_named_with_each_dead_end():
    subgraphs = {
        "a": """
            type Query { node: Node @shareable }
            interface Node { id: ID! }
            type A implements Node @key(fields: "id") { id: ID! }
            type B implements Node @key(fields: "id") { id: ID! @external  x: Int }
        """,
        "b": """
            type Query { node: Node @shareable }
            interface Node { id: ID! }
            type A implements Node @key(fields: "id") { id: ID! @external  y: Int }
            type B implements Node @key(fields: "id") { id: ID! }
        """,
    }

    with pytest.raises(PlanningError) as refusal:
        plan_of(subgraphs, "{ it: node { id } }")

    assert str(refusal.value) == (
        'B.id (at it.id) is out of reach from subgraph "a": in "a", the field is @external or overridden '
        'there; in "b", its key (id) is out of reach.'
    )


def test_a_mutation_is_refused_rather_than_run_twice():
    shared = "type Query { till: Till @shareable }  type Till { pay: Receipt @shareable }"
    sdl = compose_sdl(
        {"a": shared + " type Receipt { total: Int }", "b": shared + " type Receipt { tax: Int }"}
    )
    # Not every composer refuses this for a mutation, as ours does.
    supergraph = Supergraph(sdl.replace("query: Query", "query: Query mutation: Till"))

    with pytest.raises(PlanningError, match=r"Receipt.tax \(at pay.tax\) is out of reach"):
        plan_operation(supergraph, parse("mutation { pay { total tax } }"))


def test_another_mutation_root_is_entered_when_nothing_else_leads_to_a_field():
    subgraphs = {
        "a": "type Query { x: Int }  type Mutation { then: Mutation }",
        "b": "type Mutation { go: Int }",
    }

    steps = plan_of(subgraphs, "mutation { then { go } }").steps

    assert [(step.subgraph, step.operation, step.path) for step in steps] == [
        ("a", "mutation", ()),
        ("b", "mutation", ("then",)),
    ]


def shared_by_all(subgraphs):
    fields = " ".join(f"f{index}: Int next{index}: T" for index in range(3))
    own = f'type T @key(fields: "id") @shareable {{ id: ID! {fields} }}'
    return Supergraph(
        compose_sdl({f"s{index}": f"type Query {{ t{index}: T }} {own}" for index in range(subgraphs)})
    )


def effort(supergraph, operation):
    budget = Budget()
    plan_operation(supergraph, parse(operation), budget=budget)
    return budget.spent


def test_effort_grows_with_the_operation_however_many_choices_there_are():
    supergraph = shared_by_all(5)
    branch = "next0 { f0 f1 next1 { f1 f2 next2 { f0 f2 } } }"

    def operation(branches):
        return "{ t0 { " + " ".join(f"a{index}: {branch}" for index in range(branches)) + " } }"

    assert effort(supergraph, operation(100)) <= 10 * effort(supergraph, operation(10))


def test_nested_interfaces_do_not_multiply_the_effort():
    members = " ".join(f"type T{index} implements Node {{ next: Node  x: Int }}" for index in range(20))
    supergraph = Supergraph(
        compose_sdl({"a": f"type Query {{ node: Node }} interface Node {{ next: Node  x: Int }} {members}"})
    )

    assert effort(supergraph, "{ node " + "{ x next " * 10 + "{ x }" + " }" * 11) < 1_000


def test_fragments_that_double_are_stopped_by_the_budget():
    fragments = " ".join(
        f"fragment F{n} on T {{ a: next0 {{ ...F{n + 1} }} b: next0 {{ ...F{n + 1} }} }}" for n in range(40)
    )
    document = parse(f"{{ t0 {{ ...F0 }} }} {fragments} fragment F40 on T {{ f0 }}")

    with pytest.raises(BudgetError, match="limit of 500 fields"):
        plan_operation(shared_by_all(1), document, budget=Budget(500))


def test_planning_one_operation_does_not_change_the_plan_of_another():
    supergraph = shared_by_all(3)
    first = plan_operation(supergraph, parse("{ t1 { next0 { f0 } } }")).steps

    plan_operation(supergraph, parse("{ t2 { f1 next0 { next1 { f2 } } } }"))

    assert plan_operation(supergraph, parse("{ t1 { next0 { f0 } } }")).steps == first


def test_planning_leaves_nothing_for_the_collector():
    supergraph = Supergraph(compose_sdl(ABSTRACT_TYPES))
    document = parse("{ onSale { poster encore { seats } ... on Play { review lead { name } } } }")
    plan_operation(supergraph, document)
    gc.collect()

    plan_operation(supergraph, document)

    assert gc.collect() == 0


def test_the_plan_does_not_depend_on_the_hash_seed():
    script = """
import json
from plait.gateway.explain import describe_plan
from support.plans import plan_of
from support.tangles import ABSTRACT_TYPES, KEYS_AND_REQUIRES
for subgraphs, operation in [
    (KEYS_AND_REQUIRES, "{ flagship { name premium toll log { opened keeper { berth } } } }"),
    (ABSTRACT_TYPES, "{ onSale { poster encore { seats } ... on Play { review lead { name } } } }"),
]:
    print(json.dumps(describe_plan(plan_of(subgraphs, operation, explain=True))))
"""
    runs = [
        subprocess.run(
            [sys.executable, "-c", script],
            env={**os.environ, "PYTHONHASHSEED": seed, "PYTHONPATH": str(Path(__file__).parents[1])},
            capture_output=True,
            check=True,
        ).stdout
        for seed in ("1", "2")
    ]

    assert runs[0] == runs[1] != b""
