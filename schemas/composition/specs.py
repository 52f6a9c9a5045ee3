"""This module holds the types and directives that GraphQL and Apollo's specifications define, by version."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from graphql import parse

from plait.schemas.composition.sdl.model import DirectiveDef, Element, Schema, TypeDef
from plait.schemas.composition.sdl.reader import read_schema

Version = tuple[int, int]

_FIRST_PLACES = "FIELD_DEFINITION | OBJECT | INTERFACE | UNION"
_PLACES = f"""{_FIRST_PLACES} | ARGUMENT_DEFINITION | SCALAR | ENUM | ENUM_VALUE | INPUT_OBJECT
    | INPUT_FIELD_DEFINITION"""
_GUARDED = "FIELD_DEFINITION | OBJECT | INTERFACE | SCALAR | ENUM"
_TAG = "directive @tag(name: String!) repeatable on"
_INACCESSIBLE = f"directive @inaccessible on {_PLACES}"
_AUTHENTICATED = f"directive @authenticated on {_GUARDED}"
_REQUIRES_SCOPES = f"scalar Scope directive @requiresScopes(scopes: [[Scope!]!]!) on {_GUARDED}"
_POLICY = f"scalar Policy directive @policy(policies: [[Policy!]!]!) on {_GUARDED}"
_CONTEXT = """
    scalar ContextFieldValue
    directive @context(name: String!) repeatable on INTERFACE | OBJECT | UNION
    directive @fromContext(field: ContextFieldValue) on ARGUMENT_DEFINITION"""
_COST = """
    directive @cost(weight: Int!)
        on ARGUMENT_DEFINITION | ENUM | FIELD_DEFINITION | INPUT_FIELD_DEFINITION | OBJECT | SCALAR
    directive @listSize(
        assumedSize: Int, slicingArguments: [String!], sizedFields: [String!],
        requireOneSlicingArgument: Boolean = true
    ) on FIELD_DEFINITION"""
_JOIN_FIELD = """directive @field(
    graph: Graph, requires: FieldSet, provides: FieldSet, type: String, external: Boolean, override: String,
    usedOverridden: Boolean, {}) repeatable on FIELD_DEFINITION | INPUT_FIELD_DEFINITION"""

# Each version lists what it adds or replaces. Federation 1.0 stands for subgraphs without a link to it.
_CHANGES: dict[str, dict[Version, str]] = {
    "federation": {
        (1, 0): f"""
            scalar FieldSet
            directive @key(fields: FieldSet!, resolvable: Boolean = true) repeatable on OBJECT | INTERFACE
            directive @requires(fields: FieldSet!) on FIELD_DEFINITION
            directive @provides(fields: FieldSet!) on FIELD_DEFINITION
            directive @external(reason: String) on OBJECT | FIELD_DEFINITION
            directive @extends on OBJECT | INTERFACE
            {_TAG} {_PLACES}""",
        (2, 0): f"""
            directive @shareable on OBJECT | FIELD_DEFINITION
            directive @override(from: String!) on FIELD_DEFINITION
            {_INACCESSIBLE}""",
        (2, 1): "directive @composeDirective(name: String) repeatable on SCHEMA",
        (2, 2): "directive @shareable repeatable on OBJECT | FIELD_DEFINITION",
        (2, 3): f"directive @interfaceObject on OBJECT {_TAG} {_PLACES} | SCHEMA",
        (2, 4): "",
        (2, 5): f"{_AUTHENTICATED} {_REQUIRES_SCOPES}",
        (2, 6): _POLICY,
        (2, 7): "directive @override(from: String!, label: String) on FIELD_DEFINITION",
        (2, 8): _CONTEXT,
        (2, 9): _COST,
        (2, 10): "",
        (2, 11): "",
        (2, 12): "directive @cacheTag(format: String!) repeatable on OBJECT | FIELD_DEFINITION",
        (2, 13): "",
        (2, 14): "",
        (2, 15): "",
    },
    "link": {
        (1, 0): """
            scalar Import
            enum Purpose { SECURITY EXECUTION }
            directive @link(url: String, as: String, for: Purpose, import: [Import]) repeatable on SCHEMA"""
    },
    "join": {
        (0, 3): f"""
            scalar FieldSet
            enum Graph
            directive @graph(name: String!, url: String!) on ENUM_VALUE
            directive @type(
                graph: Graph!, key: FieldSet, extension: Boolean! = false, resolvable: Boolean! = true,
                isInterfaceObject: Boolean! = false
            ) repeatable on OBJECT | INTERFACE | UNION | ENUM | INPUT_OBJECT | SCALAR
            directive @implements(graph: Graph!, interface: String!) repeatable on OBJECT | INTERFACE
            directive @unionMember(graph: Graph!, member: String!) repeatable on UNION
            directive @enumValue(graph: Graph!) repeatable on ENUM_VALUE
            {_JOIN_FIELD.format("")}""",
        (0, 4): f"""
            scalar DirectiveArguments
            directive @directive(graphs: [Graph!], name: String!, args: DirectiveArguments)
                repeatable on SCHEMA | OBJECT | INTERFACE | FIELD_DEFINITION
            {_JOIN_FIELD.format("overrideLabel: String")}""",
        (0, 5): f"""
            scalar FieldValue
            input ContextArgument {{ name: String! type: String! context: String! selection: FieldValue! }}
            {_JOIN_FIELD.format("overrideLabel: String, contextArguments: [ContextArgument!]")}""",
    },
    "tag": {
        (0, 1): f"{_TAG} {_FIRST_PLACES}",
        (0, 2): f"{_TAG} {_PLACES}",
        (0, 3): f"{_TAG} {_PLACES} | SCHEMA",
    },
    "inaccessible": {(0, 1): f"directive @inaccessible on {_FIRST_PLACES}", (0, 2): _INACCESSIBLE},
    "authenticated": {(0, 1): _AUTHENTICATED},
    "requiresScopes": {(0, 1): _REQUIRES_SCOPES},
    "policy": {(0, 1): _POLICY},
    "context": {(0, 1): _CONTEXT},
    "cost": {(0, 1): _COST},
    "cacheTag": {(0, 1): ""},  # It defines nothing, and only marks a supergraph that has cache tags.
}


def latest_version(spec: str) -> Version:
    return max(_CHANGES[spec])


def definitions(spec: str, version: Version | None) -> Schema | None:
    """Returns what a version of one of Apollo's specifications defines, or None if it is unknown."""
    return _definitions(spec, version) if version in _CHANGES.get(spec, ()) else None


def renamed(spec: Schema, local_name: Callable[[str], str]) -> list[TypeDef | DirectiveDef]:
    """Copies of a specification's definitions, under the names that a schema has for them."""
    copies: list[TypeDef | DirectiveDef] = [
        *(replace(type_, name=local_name(str(type_))) for type_ in spec.types.values()),
        *(replace(directive, name=local_name(str(directive))) for directive in spec.directives.values()),
    ]
    for copy in copies:
        copy.members = {name: replace(member, parent=copy) for name, member in copy.members.items()}
        for member in copy.members.values():
            if member.named_type in spec.types:
                member.type = member.type.replace(member.named_type, local_name(member.named_type))
    return copies


def define(schema: Schema, definition: Element) -> None:
    if isinstance(definition, TypeDef):
        schema.types[definition.name] = definition
    elif isinstance(definition, DirectiveDef):
        schema.directives[definition.name] = definition


@cache
def _definitions(spec: str, version: Version) -> Schema:
    schema = Schema()
    for since, sdl in _CHANGES[spec].items():
        if since <= version and sdl:
            changes = _read(sdl)
            schema.types |= changes.types
            schema.directives |= changes.directives
    return schema


@cache
def _read(sdl: str) -> Schema:
    schema, _ = read_schema(parse(sdl, no_location=True))
    for definition in (*schema.types.values(), *schema.directives.values()):
        definition.linked = True
    return schema


BUILT_IN = _read("""
    scalar Int scalar Float scalar String scalar Boolean scalar ID
    directive @include(if: Boolean!) on FIELD | FRAGMENT_SPREAD | INLINE_FRAGMENT
    directive @skip(if: Boolean!) on FIELD | FRAGMENT_SPREAD | INLINE_FRAGMENT
    directive @defer(label: String, if: Boolean! = true) on FRAGMENT_SPREAD | INLINE_FRAGMENT
    directive @stream(label: String, initialCount: Int = 0, if: Boolean! = true) on FIELD
    directive @deprecated(reason: String = "No longer supported")
        on FIELD_DEFINITION | ENUM_VALUE | ARGUMENT_DEFINITION | INPUT_FIELD_DEFINITION
    directive @specifiedBy(url: String!) on SCALAR
""")
# This is built into GraphQL too, but some gateways are older, so a supergraph that uses it must define it.
ONE_OF = _read("directive @oneOf on INPUT_OBJECT")
# This is our addition to `join`. Its prefix makes gateways that do not know it hide it from clients.
JOIN_RENAMED = _read("directive @join__renamed(graph: join__Graph!, from: String!) repeatable on OBJECT")
# This is our own feature, which says how to call the subgraphs that have no `_entities`.
LOOKUP = _read("""
    input Value { name: String! type: String! path: String fields: [Value!] batched: Boolean }
    directive @field(subgraph: String!, type: String!, path: String!, abstract: Boolean, arguments: [Value!]!)
        repeatable on SCHEMA
    directive @require(subgraph: String!, type: String!, field: String!, arguments: [Value!]!)
        repeatable on SCHEMA
""")

# This maps each directive to the first version of Federation 2 that has it.
FEDERATION_SINCE = {
    name: max(version, (2, 0))
    for version, sdl in reversed(_CHANGES["federation"].items())
    if sdl
    for name in _read(sdl).directives
}
