"""A formula gives an operation's cost. Whatever does not depend on variables is worked out in advance."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from plait.gateway.messages import JsonObject
from plait.gateway.operations.cost.inputs import CEILING, InputTypes, VariableSlice, VariableUse, input_cost
from plait.schemas.cost_rules import ListSize


class Estimate(NamedTuple):
    """An estimate is a request's cost. `slicing_error` says how it breaks `requireOneSlicingArgument`."""

    cost: int
    slicing_error: str | None = None


@dataclass(slots=True, eq=False)
class Evaluation:
    """An evaluation holds one request's variables, and the results that are needed more than once."""

    values: JsonObject
    is_partial: bool = False
    variable_costs: dict[VariableUse, int] = field(default_factory=dict)
    sums: dict[Sum, int] = field(default_factory=dict)
    slicing_error: str | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Slicing:
    """A slicing is one `@listSize` with the arguments of one selected field.

    `largest_default` is the largest size among the defaults of the slicing arguments, or else -1.
    """

    requirement: str
    rule: ListSize
    literals: tuple[int, ...]
    variables: tuple[VariableSlice, ...]
    largest_default: int

    def evaluate(self, evaluation: Evaluation, list_size: int) -> int | None:
        given = [*self.literals]
        given += [size for each in self.variables if (size := each.size(evaluation.values)) is not None]
        if self.rule.requires_one and len(given) != 1 and not (self.variables and evaluation.is_partial):
            evaluation.slicing_error = f"{self.requirement}, and has {len(given)}."
        if given and min(given) >= 0:
            return max(given)
        # Many servers take a negative size or null to mean no limit, so neither may make a list cheaper.
        assumed, known = self.rule.assumed_size, max([*given, self.largest_default])
        return assumed if known < 0 else max(known, list_size if assumed is None else assumed)


@dataclass(frozen=True, slots=True, eq=False)
class Size:
    """A size is the largest length that the slicings of one selected field give, if they give any.

    Only an interface's field has several. `list_size` stands in for those of them that give no length.
    """

    slicings: tuple[Slicing, ...]
    list_size: int

    @property
    def has_variables(self) -> bool:
        return any(each.variables for each in self.slicings)

    def evaluate(self, evaluation: Evaluation) -> int | None:
        if len(self.slicings) == 1:
            return self.slicings[0].evaluate(evaluation, self.list_size)
        sizes = {each.evaluate(evaluation, self.list_size) for each in self.slicings}
        return None if sizes == {None} else max(self.list_size if size is None else size for size in sizes)


@dataclass(slots=True, eq=False)
class Sum:
    """A sum is the cost of a selection set. A fragment has one sum, however often it is spread."""

    constant: int = 0
    terms: list[Term] = field(default_factory=list)

    def evaluate(self, evaluation: Evaluation) -> int:
        if not self.terms:
            return self.constant
        if (total := evaluation.sums.get(self)) is None:
            total = self.constant
            for term in self.terms:
                total += term.evaluate(evaluation)
            total = evaluation.sums[self] = min(total, CEILING)
        return total


@dataclass(slots=True, eq=False)
class Term:
    """A term is the cost of one selection: its count * (its weight + its selections) + its arguments.

    `conditions` holds each variable of `@skip` and `@include`, with the value that leaves the selection out.
    A list's count comes from `sizes_above`, or else from `own_size`, or else it is `list_size`. As in Apollo
    Router, a list of lists has one count for all of its items. Other fields have no `list_size`, and count 1.
    """

    selections: Sum
    conditions: tuple[tuple[str, bool], ...]
    weight: int = 0
    list_size: int | None = None
    sizes_above: tuple[Size, ...] = ()
    own_size: Size | None = None
    arguments: int = 0
    uses: tuple[VariableUse, ...] = ()

    def evaluate(self, evaluation: Evaluation) -> int:
        for name, leaves_out in self.conditions:
            if evaluation.values.get(name) is leaves_out:
                return 0
        cost = self._count(evaluation) * (self.weight + self.selections.evaluate(evaluation)) + self.arguments
        for use in self.uses:
            cost += evaluation.variable_costs[use]
        # A negative weight may make its own field cheaper, but no other.
        return min(max(cost, 0), CEILING)

    def _count(self, evaluation: Evaluation) -> int:
        # A field that is no list has its slicing arguments checked too.
        own = self.own_size.evaluate(evaluation) if self.own_size else None
        if self.list_size is None:
            return 1
        above = [size for each in self.sizes_above if (size := each.evaluate(evaluation)) is not None]
        return max(above, default=self.list_size if own is None else own)


@dataclass(frozen=True, slots=True, eq=False)
class Formula:
    """A formula gives the cost of one operation. `size` estimates the bytes that it takes in a cache."""

    total: Sum
    defaults: JsonObject
    uses: frozenset[VariableUse]
    input_types: InputTypes
    size: int

    def estimate(self, values: JsonObject, *, is_partial: bool = False) -> Estimate:
        """Returns the cost for a request's variables, which must be valid.

        With `is_partial`, some values are unknown, so a slicing argument that lacks its value is no error.
        """
        if not self.total.terms:
            return Estimate(self.total.constant)
        evaluation = Evaluation(self.defaults | values if self.defaults else values, is_partial)
        for use in self.uses:
            value = evaluation.values.get(use.name)
            evaluation.variable_costs[use] = input_cost(value, use, self.input_types, [])
        return Estimate(self.total.evaluate(evaluation), evaluation.slicing_error)
