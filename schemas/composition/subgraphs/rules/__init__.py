"""This package holds federation's rules for one subgraph. A rule is a function that yields its problems."""

from __future__ import annotations

from schemas.composition.problems import Problem
from schemas.composition.subgraphs.rules import contexts, costs, field_sets, placement
from schemas.composition.subgraphs.subgraph import Subgraph

_RULES = (*field_sets.RULES, *placement.RULES, *contexts.RULES, *costs.RULES)


def federation_problems(subgraph: Subgraph) -> list[Problem]:
    return [problem for rule in _RULES for problem in rule(subgraph)]
