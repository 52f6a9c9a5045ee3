"""The query builder writes the operation that one request to a subgraph carries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from plait.planner.plan import Plan, Step
from plait.planner.printing.selection_sets import PrintedSelections, print_selections


class Slot(NamedTuple):
    """A slot says where one step stands in an operation that several may share.

    An entity step is answered under `name` and takes its representations from `variable`. A root step's
    keys begin with `name`. The names of its `@fromContext` variables end with `suffix`.
    """

    name: str
    variable: str
    suffix: str


class SubgraphOperation(NamedTuple):
    """A subgraph operation has its text, the client's variables that it uses, and a slot for each step."""

    text: str
    variables: tuple[str, ...]
    slots: tuple[Slot, ...]


class QueryBuilder:
    """A query builder writes root and `_entities` operations that declare only the variables they use."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._representations = "representations"
        while any(name.startswith(self._representations) for name in plan.variables):
            self._representations = f"_{self._representations}"

    def build(self, steps: Sequence[Step]) -> SubgraphOperation:
        """Returns one operation for all of `steps`, which are for the same subgraph."""
        slots = tuple(self._slot(step, index, len(steps)) for index, step in enumerate(steps))
        printed = [_print(step, slot) for step, slot in zip(steps, slots, strict=True)]
        # An operation's directives may be defined for its own type of operation alone.
        has_directives = steps[0].operation == self._plan.operation
        used = [name for each in printed for name in each.variables]
        variables = tuple(dict.fromkeys([*used, *(self._plan.directive_variables if has_directives else ())]))
        declarations = [
            each for step, slot in zip(steps, slots, strict=True) for each in _declare(step, slot)
        ]
        declarations += (f"${name}: {self._plan.variables[name]}" for name in variables)
        head: str = steps[0].operation
        head += f" {self._plan.name}" if self._plan.name else ""
        head += f"({', '.join(declarations)})" if declarations else ""
        head += self._plan.directives if has_directives else ""
        body = " ".join(each.selection_set for each in printed)
        fragments = "".join(each.fragments for each in printed)
        return SubgraphOperation(f"{head} {{ {body} }}{fragments}", variables, slots)

    def _slot(self, step: Step, index: int, count: int) -> Slot:
        if count == 1:
            return Slot("_entities" if step.representations else "", self._representations, "")
        name = f"_{index}" if step.representations else f"_{index}_"
        return Slot(name, f"{self._representations}{index}", f"_{index}")


def _declare(step: Step, slot: Slot) -> list[str]:
    if not step.representations:
        return []
    used = {variable for field in step.selections for _, variable in field.context}
    context = [f"${each.name}{slot.suffix}: {each.type}" for each in step.context if each.name in used]
    return [f"${slot.variable}: [_Any!]!", *context]


def _print(step: Step, slot: Slot) -> PrintedSelections:
    fields = step.selections
    if slot.name and not step.representations:
        fields = tuple(field._replace(alias=slot.name + field.key) for field in fields)
    printed = print_selections(fields, f"F{slot.suffix}", slot.suffix)
    if not step.representations:
        return printed._replace(selection_set=printed.selection_set[2:-2])
    alias = "" if slot.name == "_entities" else f"{slot.name}: "
    entities = f"{alias}_entities(representations: ${slot.variable})"
    return printed._replace(selection_set=f"{entities} {printed.selection_set}")
