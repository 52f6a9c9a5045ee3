"""This module loads a supergraph in Apollo's format, and refuses one that cannot be served."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from copy import copy
from functools import cached_property
from typing import Self

from graphql import (
    DocumentNode,
    GraphQLError,
    GraphQLSchema,
    GraphQLSyntaxError,
    SchemaDefinitionNode,
    SchemaExtensionNode,
    TypeDefinitionNode,
    parse,
    print_schema,
)

from plait.schemas.api import build_api_schema
from plait.schemas.extensions import fold_extensions
from plait.schemas.field_sets import FieldPath
from plait.schemas.join import JoinReader
from plait.schemas.links import APOLLO_SPECS, PLAIT_SPECS, Link, find_link, read_links
from plait.schemas.literals import named_type
from plait.schemas.types import CompositeType

# This gives the newest minor version that we implement of each feature. All are at major version 0.
_IMPLEMENTED = {
    "core": 2,
    "join": 5,
    "inaccessible": 2,
    "context": 1,
    "authenticated": 1,
    "requiresScopes": 1,
    "policy": 1,
    "cacheTag": 1,  # Tags only label what a cache holds, so no answer depends on them.
    f"{PLAIT_SPECS}/lookup": 1,
    f"{PLAIT_SPECS}/relayNode": 1,
    f"{PLAIT_SPECS}/renames": 1,
}


class SupergraphError(Exception):
    """This error means that the supergraph cannot be served. Its message says why."""


class Supergraph:
    """A supergraph is a composed graph: its subgraphs, who serves each field, and the schema for clients."""

    def __init__(self, sdl: str, document: DocumentNode | None = None) -> None:
        self.sdl = sdl
        document = document or _parse(sdl)
        self.links = read_links(document)
        _refuse_unimplemented(self.links)
        join = self._join_link()
        self.document = _without_extensions(document)
        self._read_join(join)
        self.root_types = _root_types(self.document, self.types)
        self._check_field_sets()
        self.known_routes: dict[Hashable, object] = {}
        self.hidden: frozenset[str] = frozenset()

    @cached_property
    def api_schema(self) -> GraphQLSchema:
        return self._build_api_schema(with_defer=True)

    def checked(self) -> Self:
        """Builds the API schema now, so that a fault in it raises `SupergraphError` now."""
        _ = self.api_schema
        return self

    def without(self, coordinates: Iterable[str]) -> Self:
        """Returns the same graph with these elements left out of its API schema. Plans may still use them."""
        other = copy(self)
        other.hidden = self.hidden.union(coordinates)
        vars(other).pop("api_schema", None)
        return other

    @property
    def api_sdl(self) -> str:
        return print_schema(self._build_api_schema(with_defer=False))

    def link(self, feature: str) -> Link | None:
        """Returns the link to one of Apollo's specs, such as `inaccessible`."""
        return find_link(self.links, f"{APOLLO_SPECS}/{feature}")

    def runtime_types(self, name: str) -> tuple[str, ...]:
        """Returns the object types that a type stands for, and any `@interfaceObject` among them."""
        type_ = self.types[name]
        if not type_.is_abstract:
            return (name,)
        return (*type_.possible_types, *(each.name for each in self._interface_objects if each.is_a(name)))

    def override_labels(self, field_names: Iterable[str]) -> list[str]:
        """Returns the labels that could change the plan of an operation that selects these fields."""
        if not self._labels_by_field:
            return []
        names = {*field_names, *self._helper_field_names}
        return sorted({label for name in names for label in self._labels_by_field.get(name, ())})

    @cached_property
    def _interface_objects(self) -> list[CompositeType]:
        return [type_ for type_ in self.types.values() if type_.interface_objects]

    @cached_property
    def _labels_by_field(self) -> dict[str, set[str]]:
        labels: dict[str, set[str]] = {}
        for type_ in self.types.values():
            for field in type_.fields.values():
                for joined in field.subgraphs.values():
                    if joined.override_label:
                        labels.setdefault(field.name, set()).add(joined.override_label)
        return labels

    @cached_property
    def _helper_field_names(self) -> set[str]:
        paths = [path for _, path in self._field_set_paths()] + [
            path
            for type_ in self.types.values()
            for field in type_.fields.values()
            for joined in field.subgraphs.values()
            for argument in joined.context_arguments
            for path in argument.selection
        ]
        return {segment.name for path in paths for segment in path}

    def _join_link(self) -> Link:
        join = self.link("join")
        if join is None:
            raise SupergraphError(
                "This is not a supergraph: it does not link Apollo's join spec. "
                "Compose the subgraphs first, with `plait compose`."
            )
        return join

    def _read_join(self, join: Link) -> None:
        definitions = [node for node in self.document.definitions if isinstance(node, TypeDefinitionNode)]
        try:
            reader = JoinReader(definitions, join, self.link("context"))
            self.subgraphs = reader.subgraphs()
            self.types = reader.types()
        except KeyError as error:
            raise SupergraphError(f"The supergraph lacks {error}. Compose it again.") from error
        except (GraphQLSyntaxError, TypeError, AttributeError) as error:
            reason = getattr(error, "message", error)
            raise SupergraphError(f"A join directive is malformed: {reason} Compose it again.") from error

    def _field_set_paths(self) -> Iterator[tuple[str, FieldPath]]:
        for type_ in self.types.values():
            for keys in type_.keys.values():
                yield from ((type_.name, path) for key in keys for path in key)
            for field in type_.fields.values():
                for joined in field.subgraphs.values():
                    if joined.requires or joined.provides:
                        yield from ((type_.name, path) for path in joined.requires)
                        yield from ((named_type(field.type), path) for path in joined.provides)

    def _check_field_sets(self) -> None:
        for name, path in self._field_set_paths():
            for segment in (segment for segment in path if segment.name != "__typename"):
                name = segment.conditions[-1] if segment.conditions else name
                if name not in self.types or segment.name not in self.types[name].fields:
                    raise SupergraphError(
                        f"A key, @requires or @provides names {name}.{segment.name}, "
                        "which the supergraph lacks. Compose it again."
                    )
                name = named_type(self.types[name].fields[segment.name].type)

    def _build_api_schema(self, *, with_defer: bool) -> GraphQLSchema:
        try:
            return build_api_schema(self.document, self.links, with_defer=with_defer, hidden=self.hidden)
        except (TypeError, GraphQLError) as error:
            raise SupergraphError(f"The supergraph gives no valid API schema: {error}") from error


def _parse(sdl: str) -> DocumentNode:
    try:
        return parse(sdl, no_location=True)
    except GraphQLSyntaxError as error:
        place = "".join(f"Line {at.line}, column {at.column}: " for at in error.locations or ())
        raise SupergraphError(place + error.message) from error


def _without_extensions(document: DocumentNode) -> DocumentNode:
    try:
        return fold_extensions(document)
    except GraphQLError as error:
        raise SupergraphError(f"{error.message} Compose the supergraph again.") from error


def _refuse_unimplemented(links: Iterable[Link]) -> None:
    for link in links:
        feature = link.identity.removeprefix(f"{APOLLO_SPECS}/")
        newest = _IMPLEMENTED.get(feature, 0)
        is_implemented = link.version is not None and (0, 1) <= link.version <= (0, newest)
        if not is_implemented and (link.purpose in ("SECURITY", "EXECUTION") or feature == "join"):
            raise SupergraphError(
                f"The supergraph links {link.url} for {link.purpose or 'EXECUTION'}, which Plait does not "
                "implement. Remove that feature from the subgraphs and compose again."
            )


def _root_types(document: DocumentNode, types: dict[str, CompositeType]) -> dict[str, str]:
    """Returns the name of each root type, by operation type."""
    stated = {
        root.operation.value: root.type.name.value
        for node in document.definitions
        if isinstance(node, SchemaDefinitionNode | SchemaExtensionNode)
        for root in node.operation_types or ()
    }
    return stated or {name.lower(): name for name in ("Query", "Mutation", "Subscription") if name in types}
