"""This module writes the overlay that `plait init` starts for a plain server."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from graphql import (
    GraphQLField,
    GraphQLInterfaceType,
    GraphQLObjectType,
    build_schema,
    get_named_type,
    get_nullable_type,
    is_leaf_type,
    is_list_type,
    is_required_argument,
)

_HEADER = """\
# This overlay adds directives to the schema of a server that has no federation library.
#
# To rename a type or to hide a root field that clashes with another subgraph's, write:
#
#   extend type User @rename(to: "CrewMember")
#   extend type Query { version: String @hide }
#
# A lookup is a field through which the gateway fetches an object by its key.
"""


def starter_overlay(sdl: str) -> str:
    query = build_schema(sdl, assume_valid=True).query_type
    lines = [
        f"# extend type {query.name} {{ {lookup} @lookup }}\n"
        for name, field in (query.fields.items() if query else ())
        for lookup in _as_lookup(name, field)
        if query
    ]
    if not lines:
        return f"{_HEADER}# No root field of this server looks like one.\n"
    return (
        f"{_HEADER}# These look like lookups. Remove the `#` before those that other subgraphs need.\n\n"
        + "".join(lines)
    )


def _as_lookup(name: str, field: GraphQLField) -> Iterator[str]:
    """Yields the field's signature if the arguments that it needs all match fields of what it returns."""
    type_ = get_named_type(field.type)
    if not isinstance(type_, GraphQLObjectType | GraphQLInterfaceType):
        return
    leaves = [key for key, each in type_.fields.items() if is_leaf_type(get_nullable_type(each.type))]
    arguments = _key_arguments(field.args)
    is_list = _is_list(field.type)
    written = []
    for argument, given in arguments.items():
        key = _key_for(argument.removesuffix("s") if is_list else argument, type_.name, leaves)
        if key is None or _is_list(given.type) != is_list:
            return
        is_evident = argument == (f"{key}s" if is_list else key)
        selection = f"[{key}]" if is_list else key
        written.append(f"{argument}: {given.type}" + ("" if is_evident else f' @is(field: "{selection}")'))
    if written and not (is_list and len(written) > 1):
        yield f"{name}({', '.join(written)}): {field.type}"


def _key_arguments(arguments: Mapping[str, Any]) -> Mapping[str, Any]:
    """Graphene's arguments are optional by default, so an optional `id` or a lone argument counts too."""
    required = {name: each for name, each in arguments.items() if is_required_argument(each)}
    return required or {
        name: each for name, each in arguments.items() if name in ("id", "ids") or len(arguments) == 1
    }


def _key_for(argument: str, type_name: str, leaves: list[str]) -> str | None:
    """Finds the field that an argument stands for, as `id` does for `id` and for `shipId`."""
    spelling = argument.replace("_", "").lower()
    spellings = {leaf.replace("_", "").lower(): leaf for leaf in leaves}
    return spellings.get(spelling) or spellings.get(spelling.removeprefix(type_name.lower()))


def _is_list(type_: Any) -> bool:
    return is_list_type(get_nullable_type(type_))
