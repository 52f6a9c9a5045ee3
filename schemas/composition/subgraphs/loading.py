"""This module turns a subgraph's text into a valid schema, adding the definitions that its links imply."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from graphql import DocumentNode, GraphQLSyntaxError, parse

from plait.schemas.composition.problems import CompositionError, Problem, problem
from plait.schemas.composition.sdl.model import DirectiveDef, Kind, Schema, TypeDef
from plait.schemas.composition.sdl.reader import read_schema
from plait.schemas.composition.sdl.rules import graphql_problems, type_suits_its_position
from plait.schemas.composition.source_schemas.conversion import convert_source_schema
from plait.schemas.composition.source_schemas.documents import (
    OWN_DIRECTIVES,
    is_source_schema,
    with_implied_definitions,
)
from plait.schemas.composition.specs import BUILT_IN, ONE_OF, define, definitions, renamed
from plait.schemas.composition.subgraphs.linked_specs import (
    active_links,
    link_problems,
    linked_spec,
    shadowed_imports,
)
from plait.schemas.composition.subgraphs.redefinitions import redefinition_problems
from plait.schemas.composition.subgraphs.subgraph import Subgraph, SubgraphSource, mark_fields
from plait.schemas.links import Link

# Federation 1 subgraphs are upgraded to this version, with all of its directives imported.
_UPGRADED = definitions("federation", (2, 4)) or Schema()


def load_subgraph(source: SubgraphSource) -> Subgraph:
    """Reads a subgraph. Raises `CompositionError` if it is too broken to check federation's rules on."""
    document = _parse(source)
    if is_plain := source.is_plain or is_source_schema(document):
        document = with_implied_definitions(document)
    links = active_links(document)
    if problems := list(link_problems(source.name, document, links)):
        raise CompositionError(problems)
    meanings = _meanings(links) | {name: name for name in OWN_DIRECTIVES if is_plain}
    schema, problems = read_schema(document, source.name, meanings)
    subgraph = Subgraph(source.name, source.url, schema, links, source.renamed, is_plain)
    problems += _add_built_ins(schema)
    # A subgraph that defines a directive must define its arguments' types, so check before links add any.
    for directive in schema.directives.values():
        problems += (
            one
            for argument in directive.members.values()
            for one in type_suits_its_position(argument, schema)
        )
    problems += _add_linked_definitions(subgraph)
    problems += _add_query(schema)
    problems += graphql_problems(schema)
    problems += shadowed_imports(schema, links)
    if problems:
        raise CompositionError(problems)
    if is_plain:
        convert_source_schema(subgraph)
    mark_fields(subgraph)
    return subgraph


def _parse(source: SubgraphSource) -> DocumentNode:
    try:
        return parse(source.sdl)
    except GraphQLSyntaxError as error:
        place = error.locations[0] if error.locations else None
        message = error.message + (f" See column {place.column}." if place else "")
        found = Problem("INVALID_GRAPHQL", message, source.name, place.line if place else None)
        raise CompositionError([found]) from error


def _meanings(links: list[Link]) -> dict[str, str]:
    meanings = {"deprecated": "deprecated", "specifiedBy": "specifiedBy", "oneOf": "oneOf"}
    if not any(link.name == "federation" and linked_spec(link) for link in links):
        meanings |= {name: name for name in _UPGRADED.directives}
    for link in links:
        if spec := linked_spec(link):
            meanings |= {link.local_name(f"@{name}"): name for name in spec.directives}
    return meanings


def _add_built_ins(schema: Schema) -> Iterator[Problem]:
    for name, scalar in BUILT_IN.types.items():
        own = schema.types.get(name)
        if own and not own.defined:
            yield problem("INVALID_GRAPHQL", f"{name} is built in, so it cannot be extended.", own)
        elif not own or own.kind is Kind.SCALAR:
            schema.types[name] = scalar
    schema.directives = BUILT_IN.directives | ONE_OF.directives | schema.directives


def _add_linked_definitions(subgraph: Subgraph) -> Iterator[Problem]:
    schema = subgraph.schema
    linked = [(link, spec) for link in subgraph.links if (spec := linked_spec(link))]
    uses_link = subgraph.links or (
        any(use.name == "link" for use in schema.uses) and "link" not in schema.directives
    )
    if uses_link and not any(link.name == "link" for link, _ in linked):
        yield from _add(schema, definitions("link", (1, 0)), lambda name: _default_name("link__", name))
    for link, spec in linked:
        yield from _add(schema, spec, link.local_name)
        for type_ in schema.types.values():
            if link.name in ("link", "federation") and not type_.linked and link.owns(type_.name):
                type_.linked = True
    if not subgraph.federation:
        yield from _add_federation_1(schema)


def _add_federation_1(schema: Schema) -> Iterator[Problem]:
    for name in ("key", "requires", "provides"):
        # Several Federation 1 libraries print these with a nullable argument, or with none.
        own = schema.directives.get(name)
        signature = [(one.name, one.type) for one in own.members.values()] if own else None
        if signature in ([], [("fields", "String")], [("fields", "_FieldSet")], [("fields", "FieldSet")]):
            del schema.directives[name]
    for type_ in schema.types_of(*Kind):
        type_.linked = type_.name.startswith("federation__")
    yield from _add(schema, definitions("federation", (1, 0)), lambda name: _default_name("_", name))
    for name, expected in _UPGRADED.directives.items():
        own = schema.directives.get(name)
        if own and own.subgraph and name not in ("key", "requires", "provides"):
            yield from redefinition_problems(own, expected, schema)


def _default_name(prefix: str, element: str) -> str:
    return element[1:] if element.startswith("@") else prefix + element


def _add(schema: Schema, spec: Schema | None, local_name: Callable[[str], str]) -> Iterator[Problem]:
    """Adds the definitions that the subgraph leaves out, and checks those that it spells out."""
    for expected in renamed(spec or Schema(), local_name):
        own = (schema.directives if isinstance(expected, DirectiveDef) else schema.types).get(expected.name)
        if own is None:
            define(schema, expected)
            continue
        yield from redefinition_problems(own, expected, schema)
        if isinstance(own, TypeDef):
            own.linked = True


def _add_query(schema: Schema) -> Iterator[Problem]:
    """Adds a missing query root. Every subgraph has one, if only for `_service` and `_entities`."""
    query = schema.types.setdefault(
        "Query", TypeDef(name="Query", kind=Kind.OBJECT, subgraph=schema.subgraph)
    )
    if query.kind is not Kind.OBJECT:
        yield problem("INVALID_GRAPHQL", f"Query is {query.kind.noun}. Leave that name to the root.", query)
