"""This module groups entities into calls of lookups, and writes the query that makes some of those calls."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from plait.executor.transport import JsonObject
from plait.gateway.subgraphs.lookups.argument_values import NullInputError, choose_lookup, fill
from plait.gateway.subgraphs.lookups.entities_query import EntitiesQuery, Piece, Selection
from plait.schemas.lookups import InputValue, Lookup, Path, SourceSchema

# Servers limit the aliases of a query and the rows of a list, so a request asks for no more than this.
ENTITIES_PER_REQUEST = 100


@dataclass(slots=True, eq=False)
class Entity:
    """An entity is one representation, whose result belongs at `index` in the `_entities` field `key`.

    `unfilled` holds a message for each field that was left out, because what it requires is null.
    """

    key: str
    index: int
    representation: JsonObject
    unfilled: dict[str, str] = field(default_factory=dict)


class Call(NamedTuple):
    """A call is one aliased lookup. It is for one entity, or for several if the lookup is batched."""

    lookup: Lookup
    selection: Selection
    entities: list[Entity]


class Chunk(NamedTuple):
    """A chunk is what one request asks for: some calls, and the keys of some ordinary root fields."""

    calls: Sequence[Call]
    roots: Sequence[str] = ()


def group_calls(query: EntitiesQuery, variables: JsonObject, schema: SourceSchema) -> Iterator[Call]:
    """Yields the calls for a query's entities. An entity with a null key gets none, and so stays null."""
    for each in query.entities:
        batches: dict[int, Call] = {}
        for index, representation in enumerate(variables[each.variable]):
            type_name = representation["__typename"]
            lookup = choose_lookup(schema.lookups.get(type_name, ()), representation)
            if lookup is None or type_name not in each.selections:
                continue
            call = Call(lookup, each.selections[type_name], [Entity(each.key, index, representation)])
            # Required arguments differ from one entity to the next, so those entities share no list.
            if not lookup.is_batched or call.selection.requiring:
                yield call
            elif (batch := batches.get(id(lookup))) and len(batch.entities) < ENTITIES_PER_REQUEST:
                batch.entities.extend(call.entities)
            else:
                yield from [batch] if batch else ()
                batches[id(lookup)] = call
        yield from batches.values()


def in_chunks(calls: Iterable[Call], roots: Sequence[str] = ()) -> list[Chunk]:
    groups: list[list[Call]] = [[]]
    room = ENTITIES_PER_REQUEST
    for call in calls:
        if len(call.entities) > room:
            groups.append([])
            room = ENTITIES_PER_REQUEST
        groups[-1].append(call)
        room -= len(call.entities)
    first, *others = groups
    return [Chunk(first, roots), *map(Chunk, others)] if first or roots else []


def key_aliases(query: EntitiesQuery, lookup: Lookup) -> dict[str, Path]:
    """Returns the aliases under which the rows of a batched lookup hold their key."""
    return {f"{query.prefix}key{index}": path for index, path in enumerate(lookup.key)}


class ChunkWriter:
    """A chunk writer writes one request. Every value travels as a variable, and none enters the text."""

    def __init__(self, query: EntitiesQuery, given: JsonObject) -> None:
        self._query = query
        self._given = given
        self._declarations: dict[str, str] = {}
        self._fragments: dict[str, str] = {}
        self._variables: JsonObject = {}

    def write(self, chunk: Chunk) -> tuple[str, JsonObject]:
        """Returns the query and its variables."""
        query = self._query
        fields = [self._call(f"{query.prefix}{index}", call) for index, call in enumerate(chunk.calls)]
        fields += (self._use(query.roots[key]) for key in chunk.roots)
        directives = self._use(query.directives)
        declarations = f"({', '.join(self._declarations.values())})" if self._declarations else ""
        parts = ["query", query.name + declarations, directives, "{", *fields, "}", *self._fragments.values()]
        return " ".join(filter(None, parts)), self._variables

    def _call(self, alias: str, call: Call) -> str:
        lookup, representations = call.lookup, [entity.representation for entity in call.entities]
        arguments = self._arguments(lookup.arguments, representations, is_key=True)
        fields = self._requiring(call)
        if lookup.is_batched:
            fields += (f"{name}: {_nested(path)}" for name, path in key_aliases(self._query, lookup).items())
        if lookup.is_abstract or not (fields or call.selection.fragment):
            # With this field, only an object of another type comes back empty.
            fields.append(f"{self._query.prefix}type: __typename")
        selections = [f"... on {lookup.type} {{ {' '.join(fields)} }}"] if fields else []
        if name := call.selection.fragment:
            selections.append(self._use(Piece(f"...{name}", fragments=(name,))))
        body = " ".join(selections)
        return f"{alias}: {_nested(lookup.path, f'({arguments}) {{ {body} }}')}"

    def _requiring(self, call: Call) -> list[str]:
        fields, entity = [], call.entities[0]
        written: dict[str, str] = {}
        for each in call.selection.requiring:
            try:
                if each.name not in written:
                    written[each.name] = self._arguments(
                        each.arguments, [entity.representation], is_key=False
                    )
            except NullInputError:
                entity.unfilled[each.key] = f"{call.lookup.type}.{each.name} requires a value that is null."
                continue
            text = self._use(each.piece)
            fields.append(text[: each.offset] + written[each.name] + text[each.offset :])
        return fields

    def _arguments(
        self, arguments: Sequence[InputValue], representations: list[JsonObject], *, is_key: bool
    ) -> str:
        """Writes arguments, and declares their variables. Raises `NullInputError` before it declares any."""
        values = [fill(argument, representations, is_key=is_key) for argument in arguments]
        return ", ".join(map(self._argument, arguments, values))

    def _argument(self, argument: InputValue, value: Any) -> str:
        name = f"{self._query.prefix}v{len(self._variables)}"
        self._declarations[name] = f"${name}: {argument.type}"
        self._variables[name] = value
        return f"{argument.name}: ${name}"

    def _use(self, piece: Piece) -> str:
        """Declares what a piece needs. GraphQL refuses a variable or a fragment that nothing uses."""
        pending = [piece]
        while pending:
            each = pending.pop()
            for name in each.variables:
                self._declarations[name] = self._query.declarations[name]
                if name in self._given:
                    self._variables[name] = self._given[name]
            for name in each.fragments:
                if name not in self._fragments:
                    pending.append(self._query.fragments[name])
                    self._fragments[name] = pending[-1].text
        return piece.text


def _nested(path: Path, ending: str = "") -> str:
    return " { ".join(path) + ending + " }" * (len(path) - 1)
