"""This module describes the response: the type of each of the client's fields, and where its value is."""

from __future__ import annotations

from collections.abc import Callable

from graphql import GraphQLEnumType

from plait.planner.building.response_keys import ResponseKeys
from plait.planner.plan import ABSENT, Output, Shape
from plait.planner.selections import SelectedField
from plait.schemas.literals import named_type
from plait.schemas.routes import TYPENAME
from plait.schemas.supergraph import Supergraph


class ShapeBuilder:
    """A shape builder makes the `Shape` at each path, once all the fields have been put into steps.

    `introspect` gives the index of the document that answers a `__schema` or `__type` field.
    """

    def __init__(self, supergraph: Supergraph, introspect: Callable[[SelectedField], int]) -> None:
        self._types = supergraph.types
        self._api_types = supergraph.api_schema.type_map
        self._introspect = introspect
        self._shapes: dict[ResponseKeys, Shape] = {}

    def shape(self, keys: ResponseKeys) -> Shape:
        if keys not in self._shapes:
            self._shapes[keys] = self._build(keys)
        return self._shapes[keys]

    def _build(self, keys: ResponseKeys) -> Shape:
        selection = keys.selection
        assert selection
        only_type = None if keys.is_typed else min(keys.types, key=lambda name: self._types[name].is_abstract)
        possible = [only_type] if only_type else self._possible_types(keys)
        names = [name for name in possible if name in self._api_types and name in selection.fields]
        return Shape(
            fields={
                name: tuple([self._output(keys, name, field) for field in selection.fields[name]])
                for name in names
            },
            type_name=only_type,
            fragments={name: tuple(ids) for name, ids in selection.fragments.items() if name in names},
            selected=selection.selected,
        )

    def _possible_types(self, keys: ResponseKeys) -> list[str]:
        """The `__typename`s that may occur here. An `@interfaceObject`'s own stays unless it is narrowed."""
        names = (each for name in keys.types for each in (name, *self._types[name].possible_types))
        return [name for name in dict.fromkeys(names) if name not in keys.narrowed]

    def _output(self, keys: ResponseKeys, type_name: str, field: SelectedField) -> Output:
        name, response_name = field.call.name, field.response_name
        if name == TYPENAME:
            return Output(response_name, "String!", defer=field.defer)
        if name.startswith("__"):
            type_ = "__Schema!" if name == "__schema" else "__Type"
            return Output(response_name, type_, introspection=self._introspect(field), defer=field.defer)
        type_ = self._types[type_name].fields[name].type
        if field.denied:
            return Output(response_name, type_, denied=True, defer=field.defer)
        key, subgraph = keys.outputs.get((type_name, response_name)) or self._inherited(
            keys, type_name, field
        )
        named = self._api_types.get(named_type(type_))
        return Output(
            name=response_name,
            type=type_,
            key=key,
            subgraph=subgraph,
            shape=self.shape(keys.children[key]) if field.selection and key != ABSENT else None,
            enum_values=frozenset(named.values) if isinstance(named, GraphQLEnumType) else None,
            defer=field.defer,
        )

    def _inherited(self, keys: ResponseKeys, type_name: str, field: SelectedField) -> tuple[str, str | None]:
        """The key and subgraph of a field that was planned for the type's `@interfaceObject`, if any."""
        for name in self._types[type_name].supertypes:
            if (name, field.response_name) in keys.outputs:
                return keys.outputs[name, field.response_name]
        return ABSENT, None
