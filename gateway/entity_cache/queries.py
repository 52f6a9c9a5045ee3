"""This module splits a subgraph's query into parts that are cached apart, and joins some again."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

from graphql import (
    DocumentNode,
    FieldNode,
    FragmentDefinitionNode,
    FragmentSpreadNode,
    GraphQLError,
    InlineFragmentNode,
    Node,
    OperationDefinitionNode,
    OperationType,
    SelectionNode,
    VariableNode,
    Visitor,
    parse,
    visit,
)

from plait.gateway.entity_cache.labels import Labels
from plait.gateway.entity_cache.scopes import PLAIN, Scope
from plait.gateway.entity_cache.tags import RootTag
from plait.gateway.subgraphs.selections import response_key, source_text
from plait.planner.operations import fragments_of
from plait.schemas import Supergraph
from plait.schemas.literals import named_type


@dataclass(slots=True, eq=False)
class Part:
    """A part is one `_entities` field of a query, or all of its other root fields together.

    `keys` are its response keys. `representations` is the name of the variable that `_entities` takes, and
    is empty for root fields. `digest` is a hash of the selection, without the alias of `_entities`.
    `last_scope` is the scope of the last reply, and so tells which callers are likely to share the next.
    """

    keys: tuple[str, ...]
    representations: str
    text: str
    variables: list[str]
    fragments: list[str]
    digest: bytes
    nested_types: list[str]
    tags: list[RootTag]
    may_fail_over: bool
    last_scope: Scope | None = PLAIN


@dataclass(slots=True, eq=False)
class SplitQuery:
    """A split query holds the text of its parts, and of the definitions that they use."""

    head: str
    directives: str
    declarations: dict[str, str]
    fragments: dict[str, str]
    parts: list[Part]

    def join(self, parts: Collection[Part]) -> tuple[str, list[str]]:
        """Returns a query for these parts alone, and the names of its variables."""
        used = {name for part in parts for name in (*part.variables, part.representations)}
        variables = [name for name in self.declarations if name in used]
        declared = f"({', '.join(self.declarations[name] for name in variables)})" if variables else ""
        body = " ".join(part.text for part in self.parts if part in parts)
        names = sorted({name for part in parts for name in part.fragments})
        fragments = "".join(f" {self.fragments[name]}" for name in names)
        return f"{self.head}{declared}{self.directives} {{ {body} }}{fragments}", variables


def split_query(text: str, subgraph: str, supergraph: Supergraph, labels: Labels) -> SplitQuery | None:
    """Returns None for a text that the gateway would not write itself, such as one from a hook."""
    try:
        return _Splitter(parse(text), subgraph, supergraph, labels).split()
    except (GraphQLError, LookupError, ValueError, RecursionError):
        return None


class _Uses(Visitor):
    """This visitor gathers the variables and the fragments that some nodes use, however indirectly."""

    def __init__(self, nodes: Iterable[Node], definitions: dict[str, FragmentDefinitionNode]) -> None:
        super().__init__()
        self.variables: dict[str, None] = {}
        self.fragments: dict[str, None] = {}
        self._definitions = definitions
        for node in nodes:
            visit(node, self)

    def enter_variable(self, node: VariableNode, *_: object) -> None:
        self.variables[node.name.value] = None

    def enter_fragment_spread(self, node: FragmentSpreadNode, *_: object) -> None:
        if (name := node.name.value) not in self.fragments:
            self.fragments[name] = None
            visit(self._definitions[name], self)


class _Splitter:
    """A splitter reads one document. It raises `ValueError` or `LookupError` if it cannot split it."""

    def __init__(self, document: DocumentNode, subgraph: str, supergraph: Supergraph, labels: Labels) -> None:
        (self._operation,) = (n for n in document.definitions if isinstance(n, OperationDefinitionNode))
        self._fragments = fragments_of(document)
        self._declared = {
            node.variable.name.value: node for node in self._operation.variable_definitions or ()
        }
        self._directives = "".join(f" {source_text(node)}" for node in self._operation.directives or ())
        self._subgraph = subgraph
        self._types = supergraph.types
        self._root = supergraph.root_types.get("query", "Query")
        self._tags = labels.tags
        self._renames = labels.renames

    def split(self) -> SplitQuery:
        operation = self._operation
        selections = operation.selection_set.selections
        fields = [node for node in selections if isinstance(node, FieldNode)]
        if operation.operation != OperationType.QUERY or len(fields) < len(selections):
            raise ValueError("Only a query of plain fields is split.")
        parts = [self._entities_part(field) for field in fields if field.name.value == "_entities"]
        if roots := [field for field in fields if field.name.value != "_entities"]:
            parts.append(self._part(roots, "", roots))
        _check_independent(parts)
        return SplitQuery(
            f"query {operation.name.value}" if operation.name else "query",
            self._directives,
            {name: source_text(node) for name, node in self._declared.items()},
            {name: source_text(node) for name, node in self._fragments.items()},
            parts,
        )

    def _entities_part(self, field: FieldNode) -> Part:
        (argument,) = field.arguments or ()
        if field.directives or not field.selection_set or not isinstance(argument.value, VariableNode):
            raise ValueError("The representations must be a variable.")
        return self._part([field], argument.value.name.value, field.selection_set.selections)

    def _part(self, fields: list[FieldNode], representations: str, selected: Sequence[SelectionNode]) -> Part:
        uses = _Uses([*selected, *(self._operation.directives or ())], self._fragments)
        definitions = [
            *(self._declared[name] for name in uses.variables),
            *(self._fragments[name] for name in uses.fragments),
        ]
        meaning = [self._directives, *map(source_text, [*selected, *definitions])]
        own = list(self._fields("" if representations else self._root, selected, set()))
        return Part(
            keys=tuple(dict.fromkeys(map(response_key, fields))),
            representations=representations,
            text=" ".join(map(source_text, fields)),
            variables=list(uses.variables),
            fragments=list(uses.fragments),
            digest=hashlib.sha256(ascii(meaning).encode()).digest(),
            nested_types=self._types_below(own),
            tags=[tag for field in fields for tag in self._tags.of_root_field(field, self._declared)],
            may_fail_over=any(self._is_shared(parent, field.name.value) for parent, field in own),
        )

    def _fields(
        self, parent: str, selections: Iterable[SelectionNode], seen: set[str]
    ) -> Iterator[tuple[str, FieldNode]]:
        """Yields the supergraph's fields of one level, each with its parent type. Fragments count once."""
        for node in selections:
            if isinstance(node, FieldNode):
                if parent in self._types and node.name.value in self._types[parent].fields:
                    yield parent, node
            elif isinstance(node, InlineFragmentNode):
                condition = self._known(node.type_condition.name.value) if node.type_condition else parent
                yield from self._fields(condition, node.selection_set.selections, seen)
            elif isinstance(node, FragmentSpreadNode) and node.name.value not in seen:
                seen.add(node.name.value)
                fragment = self._fragments[node.name.value]
                condition = self._known(fragment.type_condition.name.value)
                yield from self._fields(condition, fragment.selection_set.selections, seen)

    def _known(self, name: str) -> str:
        name = self._renames.get(name, name)
        # A root type may have another name in a subgraph without being renamed.
        return name if name in self._types else self._root

    def _types_below(self, fields: list[tuple[str, FieldNode]]) -> list[str]:
        found: set[str] = set()
        waiting, seen = list(fields), set[str]()
        while waiting:
            parent, field = waiting.pop()
            if field.selection_set:
                found.add(name := named_type(self._types[parent].fields[field.name.value].type))
                waiting += self._fields(name, field.selection_set.selections, seen)
        return sorted(found)

    def _is_shared(self, parent: str, field: str) -> bool:
        joined = self._types[parent].fields[field].subgraphs
        return any(name != self._subgraph and not each.external for name, each in joined.items())


def _check_independent(parts: list[Part]) -> None:
    keys = [key for part in parts for key in part.keys]
    lists = [part.representations for part in parts if part.representations]
    others = {name for part in parts for name in part.variables}
    if len(set(keys)) < len(keys) or len(set(lists) - others) < len(lists):
        raise ValueError("The parts share a response key or a list of representations.")
