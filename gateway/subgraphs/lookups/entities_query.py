"""This module takes an `_entities` query apart, into the pieces of text that lookups are written from."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple

from graphql import (
    FieldNode,
    FragmentDefinitionNode,
    GraphQLSyntaxError,
    InlineFragmentNode,
    OperationDefinitionNode,
    TokenKind,
    VariableNode,
    parse,
)

from plait.gateway.subgraphs.selections import response_key, source_text
from plait.schemas.lookups import InputValue, SourceSchema


class Piece(NamedTuple):
    """A piece is some of a query's text, with the variables and the fragments that it names itself."""

    text: str
    variables: tuple[str, ...] = ()
    fragments: tuple[str, ...] = ()


class RequiringField(NamedTuple):
    """A requiring field has `arguments` that are filled for each entity, at `offset` in its text."""

    key: str
    name: str
    arguments: tuple[InputValue, ...]
    piece: Piece
    offset: int


class Selection(NamedTuple):
    """A selection is what one `_entities` field asks of one type.

    The fields that are the same for every entity are in a `fragment`, if there are any.
    """

    fragment: str | None
    requiring: tuple[RequiringField, ...]


class EntitiesField(NamedTuple):
    """An entities field is answered under `key`, takes `variable`, and has a selection for each type."""

    key: str
    variable: str
    selections: dict[str, Selection]


@dataclass(slots=True)
class EntitiesQuery:
    """An entities query is a query taken apart. No name in it begins with `prefix`, so ours may.

    `roots` holds the ordinary root fields that share the query, by response key.
    """

    prefix: str
    name: str
    directives: Piece
    declarations: dict[str, str]
    fragments: dict[str, Piece]
    roots: dict[str, Piece] = field(default_factory=dict)
    entities: list[EntitiesField] = field(default_factory=list)


def read_entities_query(text: str, schema: SourceSchema) -> EntitiesQuery | None:
    """Returns None for a text that asks for no entities."""
    try:
        operation, *others = parse(text).definitions
    except GraphQLSyntaxError:
        return None  # A hook wrote this text, and the subgraph will say what is wrong with it.
    if not isinstance(operation, OperationDefinitionNode):
        return None
    taken = set(re.findall(r"_l\d+_", text))
    query = EntitiesQuery(
        next(prefix for number in count() if (prefix := f"_l{number}_") not in taken),
        operation.name.value if operation.name else "",
        _piece(operation.directives or ()),
        {each.variable.name.value: _piece([each]).text for each in operation.variable_definitions or ()},
        {each.name.value: _piece([each]) for each in others if isinstance(each, FragmentDefinitionNode)},
    )
    for node in operation.selection_set.selections:
        _add_root(query, node, schema)
    return query if query.entities else None


def _add_root(query: EntitiesQuery, node: Any, schema: SourceSchema) -> None:
    root = _field_in(node)
    if root is None:
        return
    match root.name.value, [argument.value for argument in root.arguments or ()]:
        case "_entities", [VariableNode() as variable]:
            selections = _selections(query, root, schema)
            query.entities.append(EntitiesField(response_key(root), variable.name.value, selections))
        case _:
            query.roots[response_key(root)] = _piece([node])


def _selections(query: EntitiesQuery, entities: FieldNode, schema: SourceSchema) -> dict[str, Selection]:
    common: list[Any] = []
    by_type: dict[str, list[Any]] = {}
    for node in entities.selection_set.selections if entities.selection_set else ():
        if isinstance(node, InlineFragmentNode) and node.type_condition:
            by_type.setdefault(node.type_condition.name.value, []).extend(node.selection_set.selections)
        else:
            common.append(node)
    selections = {}
    for name in schema.lookups:
        shared, requiring = _divide([*common, *by_type.get(name, ())], name, schema)
        pieces = [_piece(shared)] if shared else []
        # An entity that is known only by its interface may be asked for the fields of its real type.
        for real in schema.implementations.get(name, ()):
            if own := _divide(by_type.get(real, []), real, schema)[0]:
                pieces.append(_enclosed(f"... on {real}", [_piece(own)]))
        if pieces or requiring:
            selections[name] = Selection(_add_fragment(query, name, pieces) if pieces else None, requiring)
    return selections


def _divide(
    nodes: list[Any], type_name: str, schema: SourceSchema
) -> tuple[list[Any], tuple[RequiringField, ...]]:
    """Returns the fields that are the same for every entity, and then the others."""
    shared, requiring = [], []
    for node in nodes:
        inner = _field_in(node)
        if inner and (arguments := schema.required.get((type_name, inner.name.value))):
            requiring.append(_requiring(node, inner, arguments))
        else:
            shared.append(node)
    return shared, tuple(requiring)


def _add_fragment(query: EntitiesQuery, type_name: str, pieces: list[Piece]) -> str:
    name = f"{query.prefix}f{len(query.fragments)}"
    query.fragments[name] = _enclosed(f"fragment {name} on {type_name}", pieces)
    return name


def _enclosed(head: str, pieces: list[Piece]) -> Piece:
    return Piece(
        f"{head} {{ {' '.join(piece.text for piece in pieces)} }}",
        tuple(name for piece in pieces for name in piece.variables),
        tuple(name for piece in pieces for name in piece.fragments),
    )


def _requiring(node: Any, inner: Any, arguments: tuple[InputValue, ...]) -> RequiringField:
    piece = _piece([node])
    if inner.arguments:
        offset = inner.arguments[-1].loc.end - node.loc.start
        text = f"{piece.text[:offset]} {piece.text[offset:]}"
    else:
        offset = inner.name.loc.end - node.loc.start
        text = f"{piece.text[:offset]}(){piece.text[offset:]}"
    return RequiringField(
        response_key(inner), inner.name.value, arguments, piece._replace(text=text), offset + 1
    )


def _field_in(node: Any) -> FieldNode | None:
    """Returns a selection's field, which may be inside a fragment that carries the client's directives."""
    while isinstance(node, InlineFragmentNode) and not node.type_condition:
        node = node.selection_set.selections[0]
    return node if isinstance(node, FieldNode) else None


def _piece(nodes: Sequence[Any]) -> Piece:
    variables, fragments = [], []
    for node in nodes:
        token = node.loc.start_token
        while token is not node.loc.end_token:
            if token.kind is TokenKind.DOLLAR:
                variables.append(token.next.value)
            elif token.kind is TokenKind.SPREAD and token.next.value not in (None, "on"):
                fragments.append(token.next.value)
            token = token.next
    text = " ".join(map(source_text, nodes))
    return Piece(text, tuple(dict.fromkeys(variables)), tuple(dict.fromkeys(fragments)))
