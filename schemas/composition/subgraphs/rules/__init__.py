"""This package holds federation's rules for one subgraph. A rule is a function that yields its problems."""

from __future__ import annotations

from plait.schemas.composition.problems import Problem
from plait.schemas.composition.subgraphs.rules import (
    context_directives,
    costs,
    field_set_directives,
    placement,
)
from plait.schemas.composition.subgraphs.subgraph import Subgraph

_RULES = (*field_set_directives.RULES, *placement.RULES, *context_directives.RULES, *costs.RULES)


def federation_problems(subgraph: Subgraph) -> list[Problem]:
    return [problem for rule in _RULES for problem in rule(subgraph)]
