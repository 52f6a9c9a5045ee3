"""A compiled step is a step together with all that can be worked out for it before any request."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import replace

from plait.executor.context import Node
from plait.executor.merger import Merger, Renaming
from plait.executor.representations import inputs_of, is_of
from plait.planner.plan import Field, Input, Path, Representation, Step
from plait.planner.printing.selection_sets import print_selections
from plait.schemas.routes import TYPENAME


class CompiledStep:
    """A compiled step knows its text, the keys that it writes, and which steps may share its request.

    One that `is_reduced` was made during a request, for objects on which some of its inputs had failed.
    """

    def __init__(self, step: Step, *, is_reduced: bool = False) -> None:
        self.step = step
        self.is_reduced = is_reduced
        self.keys = tuple(dict.fromkeys(field.key for field in step.selections))
        # These are the keys that the step writes on an entity, by the type that the entity is sent as.
        self.keys_by_type = {
            each.type_name: [field.key for field in fields_on(step.selections, each.type_name)]
            for each in step.representations
        }
        self.outgoing: Renaming | None
        incoming, self.outgoing = _renamings(step) if step.renamed else (None, None)
        self.merger = Merger(step.path, self.keys, incoming)
        self.is_flat = not any(field.selections for field in step.selections)
        self.text = print_selections(step.selections, "F")
        self.length = len(self.text.selection_set) + len(self.text.fragments)
        # A failed non-null root field takes the whole reply with it, and with that the other steps' data.
        can_share_request = bool(step.representations) or (
            step.operation == "query" and all(field.nullable for field in step.selections)
        )
        self.batch_key: Hashable = (step.subgraph, step.defer) if can_share_request else step.id

    def objects(self, root: Node) -> list[Node]:
        """Returns the objects at the step's path that are of a type that it fetches for."""
        if self.step.representations:
            return [node for node in self.merger.objects(root) if self.representation_for(node)]
        return [node for node in self.merger.objects(root) if is_of(node, self.step.types)]

    def representation_for(self, node: Node) -> Representation | None:
        for representation in self.step.representations:
            if is_of(node, representation.types):
                return representation
        return None

    def without(self, keys: Collection[str]) -> CompiledStep:
        """Returns the step for objects on which the inputs of the fields `keys` have failed."""
        selections = tuple(field for field in self.step.selections if field.key not in keys)
        return CompiledStep(replace(self.step, selections=selections), is_reduced=True)


def fields_on(selections: Iterable[Field], type_name: str) -> list[Field]:
    """Returns the fields that are selected on objects of one type."""
    return [field for field in selections if type_name in field.on or not field.on]


def _renamings(step: Step) -> tuple[Renaming, Renaming]:
    """Returns how to turn the subgraph's names for root types into ours in results, and back in inputs."""
    inputs = (each for representation in step.representations for each in inputs_of(representation))
    theirs = {ours: name for name, ours in step.renamed.items()}
    incoming = Renaming(step.renamed, set(_typed_results(step.selections)))
    return incoming, Renaming(theirs, set(_typed_inputs(inputs)))


def _typed_results(fields: Iterable[Field], path: Path = ()) -> Iterator[Path]:
    for field in fields:
        yield from [path] if field.key == TYPENAME else _typed_results(field.selections, (*path, field.key))


def _typed_inputs(inputs: Iterable[Input], path: Path = ()) -> Iterator[Path]:
    for each in inputs:
        yield from [path] if each.name == TYPENAME else _typed_inputs(each.children, (*path, each.name))
