"""This module hides a part of the API schema, and works out what has to go with that part.

A contract and a caller's view both begin with the elements that they hide. Each element is named by its
schema coordinate, such as `Product`, `Product.price` or `Product.price(currency:)`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from graphql import (
    EnumValueNode,
    GraphQLArgument,
    GraphQLField,
    GraphQLInputField,
    GraphQLInputObjectType,
    GraphQLInterfaceType,
    GraphQLSchema,
    GraphQLUnionType,
    ListValueNode,
    ObjectValueNode,
    get_named_type,
    is_non_null_type,
)


class Element(NamedTuple):
    """An element is a type, a directive, a field, an argument or an enum value."""

    coordinate: str
    definition: Any
    parent: str | None
    children: list[str]


class Conflict(NamedTuple):
    """A conflict is a `shown` element that is invalid without a `hidden` one, for the given `reason`."""

    shown: str
    hidden: str
    reason: str


def elements_of(schema: GraphQLSchema) -> dict[str, Element]:
    """Returns the elements that are not built into GraphQL, each parent before its children."""
    elements: dict[str, Element] = {}

    def add(coordinate: str, definition: Any, parent: str | None) -> None:
        members = getattr(definition, "fields", None) or getattr(definition, "values", {})
        children = {f"{coordinate}.{name}": each for name, each in members.items()}
        children |= {f"{coordinate}({name}:)": each for name, each in getattr(definition, "args", {}).items()}
        elements[coordinate] = Element(coordinate, definition, parent, list(children))
        for name, child in children.items():
            add(name, child, coordinate)

    directives: dict[str, Any] = {f"@{directive.name}": directive for directive in schema.directives}
    for name, definition in (schema.type_map | directives).items():
        if definition.ast_node:
            add(name, definition, None)
    return elements


class Hiding:
    """A hiding is a growing set of the elements that are left out of one schema."""

    def __init__(self, schema: GraphQLSchema, elements: dict[str, Element], hidden: Iterable[str]) -> None:
        assert schema.query_type
        self._schema = schema
        self._elements = elements
        self._query = schema.query_type.name
        self.hidden: set[str] = set()
        self.hide(hidden)

    def hide(self, coordinates: Iterable[str]) -> None:
        """Hides these elements, all that is in them, and the types that are left empty, except `Query`."""
        pending = list(coordinates)
        while pending:
            for coordinate in pending:
                if coordinate not in self.hidden:
                    self.hidden.add(coordinate)
                    pending += self._elements[coordinate].children
            pending = [name for name in self.shown_types() if name != self._query and self.is_empty(name)]

    def shown_types(self) -> set[str]:
        return (self._schema.type_map.keys() & self._elements.keys()) - self.hidden

    def contents(self, type_name: str) -> list[str]:
        """Returns a type's fields, values or members, whether hidden or not."""
        element = self._elements[type_name]
        if isinstance(element.definition, GraphQLUnionType):
            return [member.name for member in element.definition.types]
        return element.children

    def is_empty(self, type_name: str) -> bool:
        contents = self.contents(type_name)
        return bool(contents) and self.hidden.issuperset(contents)

    def reachable_types(self, *, by_shared_interfaces: bool = False) -> set[str]:
        """Returns the types to which shown elements lead, from the root types and the directives.

        An interface leads to its implementations if a field returns it. With `by_shared_interfaces`, it is
        enough that a reachable type implements it.
        """
        schema = self._schema
        roots = (schema.query_type, schema.mutation_type, schema.subscription_type)
        starts = [root.name for root in roots if root] + [f"@{each.name}" for each in schema.directives]
        # Each entry is a coordinate, and whether it leads to implementations.
        pending = [(name, True) for name in starts]
        seen: set[tuple[str, bool]] = set()
        while pending:
            coordinate, is_returned = entry = pending.pop()
            if entry in seen or coordinate in self.hidden or coordinate not in self._elements:
                continue
            seen.add(entry)
            definition = self._elements[coordinate].definition
            pending += [(name, True) for name in self.contents(coordinate)]
            pending += [(each.name, by_shared_interfaces) for each in getattr(definition, "interfaces", ())]
            if hasattr(definition, "type"):
                pending.append((get_named_type(definition.type).name, True))
            elif is_returned and isinstance(definition, GraphQLInterfaceType):
                pending += [(name, True) for name in self._implementations(coordinate)]
        return {coordinate for coordinate, _ in seen} & schema.type_map.keys()

    def conflicts(self) -> Iterator[Conflict]:
        """Yields all that makes the shown part invalid, apart from an empty `Query`."""
        for coordinate, definition, parent, _ in self._elements.values():
            if parent is None or parent in self.hidden or not hasattr(definition, "type"):
                continue
            if coordinate in self.hidden:
                yield from self._conflicts_of_hidden(coordinate, parent)
                continue
            if (type_name := get_named_type(definition.type).name) in self.hidden:
                yield Conflict(coordinate, type_name, "has the type")
            elif default := getattr(definition, "default", None):
                for used in self.hidden.intersection(_used_by(default.literal, definition.type)):
                    yield Conflict(coordinate, used, "has a default that uses")
            for implementing in self._implementing(coordinate):
                if implementing in self.hidden and self._elements[implementing].parent not in self.hidden:
                    yield Conflict(coordinate, implementing, "is implemented by")

    def _conflicts_of_hidden(self, coordinate: str, parent: str) -> Iterator[Conflict]:
        if self._is_required(coordinate):
            yield Conflict(parent, coordinate, "requires")
            return
        for implementing in self._implementing(coordinate):
            if implementing not in self.hidden and self._is_required(implementing):
                yield Conflict(parent, coordinate, f"is implemented with the required {implementing} for")

    def _is_required(self, coordinate: str) -> bool:
        definition = self._elements[coordinate].definition
        is_input = isinstance(definition, GraphQLArgument | GraphQLInputField)
        return is_input and is_non_null_type(definition.type) and not definition.default

    def _implementing(self, coordinate: str) -> list[str]:
        """Returns the same field or argument in each type that implements this one's type."""
        type_name, dot, rest = coordinate.partition(".")
        return [name + dot + rest for name in self._implementations(type_name)]

    def _implementations(self, type_name: str) -> list[str]:
        type_ = self._schema.type_map.get(type_name)
        if not isinstance(type_, GraphQLInterfaceType):
            return []
        found = self._schema.get_implementations(type_)
        return [each.name for each in (*found.objects, *found.interfaces)]


def output_fields(elements: dict[str, Element]) -> list[str]:
    return [name for name, element in elements.items() if isinstance(element.definition, GraphQLField)]


def hidden_with(schema: GraphQLSchema, elements: dict[str, Element], fields: Iterable[str]) -> frozenset[str]:
    """Returns these fields, the types that only they reach, and whatever would be invalid without those."""
    reachable = Hiding(schema, elements, ()).reachable_types()
    hiding = Hiding(schema, elements, fields)
    while more := (
        {conflict.shown for conflict in hiding.conflicts()}
        or reachable - hiding.hidden - hiding.reachable_types()
    ):
        hiding.hide(more)
    return frozenset(hiding.hidden)


def _used_by(literal: Any, type_: Any) -> Iterator[str]:
    """Yields the enum values and input fields that a literal names."""
    named = get_named_type(type_)
    if isinstance(literal, EnumValueNode):
        yield f"{named.name}.{literal.value}"
    elif isinstance(literal, ListValueNode):
        for item in literal.values:
            yield from _used_by(item, named)
    elif isinstance(literal, ObjectValueNode) and isinstance(named, GraphQLInputObjectType):
        for field in literal.fields:
            yield f"{named.name}.{field.name.value}"
            yield from _used_by(field.value, named.fields[field.name.value].type)
