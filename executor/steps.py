"""A step with all that can be worked out before any request: its merger, and how to read representations."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from operator import itemgetter
from typing import Any, NamedTuple

from executor.context import Node
from executor.merger import Merger
from planner.plan import Input, Representation, Step
from planner.printing.selections import print_selections


class Form(NamedTuple):
    """A representation that is made of leaves alone, so that one call reads all its `values`.

    `names` pairs up with them. Representations of equal `signature` and values are equal.
    """

    values: Callable[[Node], tuple[Any, ...]]
    names: tuple[str, ...]
    type_name: str
    signature: tuple[str, ...]


class CompiledStep:
    def __init__(self, step: Step, *, is_reduced: bool = False) -> None:
        self.step = step
        self.is_reduced = is_reduced
        self.keys = tuple(dict.fromkeys(field.key for field in step.selections))
        self.merger = Merger(step.path, self.keys)
        self.is_flat = not any(field.selections for field in step.selections)
        # Steps of equal text share one list of representations.
        self.text = print_selections(step.selections, "F")
        self.form, self.forms = _forms(step)
        # A failed non-null root field takes the whole reply with it, and with that the other steps' data.
        self.can_share_request = bool(step.representations) or (
            step.operation == "query" and all(field.nullable for field in step.selections)
        )

    def keys_for(self, type_name: str) -> list[str]:
        """The keys that the step writes on an entity that it sends as `type_name`."""
        return [field.key for field in self.step.selections if type_name in field.on or not field.on]

    def without(self, keys: Collection[str]) -> CompiledStep:
        """The step for objects on which the inputs of the fields `keys` have failed."""
        selections = tuple(field for field in self.step.selections if field.key not in keys)
        return CompiledStep(replace(self.step, selections=selections), is_reduced=True)


def _forms(step: Step) -> tuple[Form | None, dict[str, Form]]:
    """The form for all objects, or the forms by `__typename`."""
    forms: dict[str, Form] = {}
    for representation in () if step.context else step.representations:
        form = _form(representation)
        if representation.types is None:
            return form, {}
        if form:
            forms.update(dict.fromkeys(representation.types, form))
    return None, forms


def _form(representation: Representation) -> Form | None:
    inputs: list[Input] = [*representation.key]
    inputs += (each for required in representation.requires.values() for each in required)
    if any(each.children or each.types not in (None, representation.types) for each in inputs):
        return None
    keys = {each.name: each.key for each in inputs}
    # With one key alone, `itemgetter` would return a bare value.
    names = tuple(keys) * (2 if len(keys) == 1 else 1)
    type_name = representation.type_name
    return Form(itemgetter(*(keys[name] for name in names)), names, type_name, (type_name, *names))
