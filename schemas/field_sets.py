"""This module reads field sets, which are the selections in directives such as `@key` and `@requires`.

A field set is kept as the paths that lead to its leaf fields.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from graphql import FieldNode, InlineFragmentNode, OperationDefinitionNode, SelectionSetNode, parse

from plait.schemas.literals import print_arguments


class Segment(NamedTuple):
    """A segment is one field on the path to a leaf. It applies to objects that meet all its `conditions`."""

    name: str
    arguments: str = ""
    conditions: tuple[str, ...] = ()


FieldPath = tuple[Segment, ...]
FieldSet = tuple[FieldPath, ...]


@lru_cache(maxsize=4096)
def parse_field_set(text: str) -> FieldSet:
    """Returns a field set's paths, so that `id owner { a b }` becomes `id`, `owner.a` and `owner.b`."""
    braced = text if text.lstrip().startswith("{") else f"{{{text}\n}}"
    operation = parse(braced, no_location=True).definitions[0]
    assert isinstance(operation, OperationDefinitionNode)
    return tuple(dict.fromkeys(_paths(operation.selection_set, ())))


def print_field_set(field_set: FieldSet) -> str:
    return " ".join(".".join(segment.name + segment.arguments for segment in path) for path in field_set)


def _paths(selection_set: SelectionSetNode, conditions: tuple[str, ...]) -> Iterator[FieldPath]:
    for node in selection_set.selections:
        if isinstance(node, InlineFragmentNode):
            condition = (node.type_condition.name.value,) if node.type_condition else ()
            yield from _paths(node.selection_set, conditions + condition)
        elif isinstance(node, FieldNode):
            head = Segment(node.name.value, print_arguments(node.arguments), conditions)
            for tail in _paths(node.selection_set, ()) if node.selection_set else [()]:
                yield (head, *tail)
