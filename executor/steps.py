"""A step with all that can be worked out before any request: its merger, and how to read representations."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from operator import itemgetter
from types import NoneType
from typing import Any, NamedTuple

from executor.context import Node
from executor.transport import JsonObject
from executor.tree.merger import Merger, Renaming
from planner.plan import Field, Input, Path, Representation, Step
from planner.printing.selections import print_selections
from schemas.routes import TYPENAME

# Python finds 1, 1.0 and True equal, but to a custom scalar they may be three things.
_EXACT_TYPES = frozenset([str, int, NoneType])


class Form(NamedTuple):
    """A representation that is made of leaves alone. `values` reads them: bare if there is one, else as a
    tuple. Representations of equal `signature` and values are equal, if the `custom` leaves are exact."""

    values: Callable[[Node], Any]
    has_null: Callable[[Iterable[Any]], bool]
    representations: Callable[[Iterable[Any]], list[JsonObject]]
    signature: tuple[str, ...]
    custom: tuple[Callable[[Node], Any], ...]

    def is_exact(self, nodes: Collection[Node]) -> bool:
        return all(_EXACT_TYPES.issuperset(map(type, map(read, nodes))) for read in self.custom)


class CompiledStep:
    def __init__(self, step: Step, *, is_reduced: bool = False) -> None:
        self.step = step
        self.is_reduced = is_reduced
        self.keys = tuple(dict.fromkeys(field.key for field in step.selections))
        self.outgoing: Renaming | None
        incoming, self.outgoing = _renamings(step) if step.renamed else (None, None)
        self.merger = Merger(step.path, self.keys, incoming)
        self.is_flat = not any(field.selections for field in step.selections)
        # Steps of equal text share one list of representations.
        self.text = print_selections(step.selections, "F")
        self.length = len(self.text.selection_set) + len(self.text.fragments)
        self.form, self.forms = _forms(step)
        # A failed non-null root field takes the whole reply with it, and with that the other steps' data.
        can_share_request = bool(step.representations) or (
            step.operation == "query" and all(field.nullable for field in step.selections)
        )
        self.batch_key: Hashable = (step.subgraph, step.defer) if can_share_request else step.id

    def keys_for(self, type_name: str) -> list[str]:
        """The keys that the step writes on an entity that it sends as `type_name`."""
        return [field.key for field in self.step.selections if type_name in field.on or not field.on]

    def without(self, keys: Collection[str]) -> CompiledStep:
        """The step for objects on which the inputs of the fields `keys` have failed."""
        selections = tuple(field for field in self.step.selections if field.key not in keys)
        return CompiledStep(replace(self.step, selections=selections), is_reduced=True)


def _renamings(step: Step) -> tuple[Renaming, Renaming]:
    """From the subgraph's names for root types to ours in results, and back in representations."""
    inputs = (each for representation in step.representations for each in _inputs(representation))
    theirs = {ours: name for name, ours in step.renamed.items()}
    incoming = Renaming(step.renamed, set(_typed_results(step.selections)))
    return incoming, Renaming(theirs, set(_typed_inputs(inputs)))


def _typed_results(fields: Iterable[Field], path: Path = ()) -> Iterator[Path]:
    for field in fields:
        yield from [path] if field.key == TYPENAME else _typed_results(field.selections, (*path, field.key))


def _typed_inputs(inputs: Iterable[Input], path: Path = ()) -> Iterator[Path]:
    for each in inputs:
        yield from [path] if each.name == TYPENAME else _typed_inputs(each.children, (*path, each.name))


def _inputs(representation: Representation) -> list[Input]:
    return [*representation.key, *chain.from_iterable(representation.requires.values())]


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
    inputs = _inputs(representation)
    if any(
        each.children or each.name == TYPENAME or each.types not in (None, representation.types)
        for each in inputs
    ):
        return None
    keys = {each.name: each.key for each in inputs}
    signature = (representation.type_name, *keys)
    has_null = _has_null if len(keys) == 1 else _holds_null
    custom = tuple(map(itemgetter, {each.key for each in inputs if each.is_custom}))
    return Form(itemgetter(*keys.values()), has_null, _writer(*signature), signature, custom)


def _has_null(values: Iterable[Any]) -> bool:
    return None in values


def _holds_null(tuples: Iterable[Any]) -> bool:
    return None in chain.from_iterable(tuples)


def _writer(type_name: str, *names: str) -> Callable[[Iterable[Any]], list[JsonObject]]:
    """Dict displays for the usual sizes, which are three times as quick as `dict(zip(...))`."""
    match names:
        case (a,):
            return lambda rows: [{TYPENAME: type_name, a: x} for x in rows]
        case (a, b):
            return lambda rows: [{TYPENAME: type_name, a: x, b: y} for x, y in rows]
        case (a, b, c):
            return lambda rows: [{TYPENAME: type_name, a: x, b: y, c: z} for x, y, z in rows]
    return lambda rows: [dict(zip((TYPENAME, *names), (type_name, *row), strict=True)) for row in rows]
