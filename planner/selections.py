"""This module normalises an operation, so that the rest of the planner sees only fields.

It inlines fragments, merges the fields of one response name, and applies `@skip`, `@include` and denials.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from graphql import (
    ArgumentNode,
    DirectiveLocation,
    DirectiveNode,
    FieldNode,
    FragmentDefinitionNode,
    FragmentSpreadNode,
    SelectionSetNode,
    Undefined,
    value_from_ast_untyped,
)
from msgspec import Struct, field

from plait.planner.budget import Budget
from plait.planner.plan import DeferredFragment
from plait.schemas.literals import named_type, print_arguments, print_directives, variables_in
from plait.schemas.supergraph import Supergraph

FOLDED_DIRECTIVES = frozenset(("skip", "include", "defer"))
_NOT_DEFERRED: frozenset[int] = frozenset()


class PlanningOptions(Struct, frozen=True):
    """The planning options are the facts about a request that its plan depends on.

    `variables` are the values that `@skip`, `@include` and `@defer` read, and `labels` the active override
    labels. Without `defer`, `@defer` is ignored. `denied` holds fields by the type they are selected on.
    """

    variables: Mapping[str, Any] = field(default_factory=dict)
    labels: frozenset[str] = frozenset()
    defer: bool = False
    denied: frozenset[tuple[str, str]] = frozenset()


class Call(Struct, frozen=True, cache_hash=True):
    """A call is a field's name with its printed arguments and directives, but no alias or selection set.

    `enclosed_by` holds the directives of the fragments around it.
    """

    name: str
    arguments: str = ""
    directives: str = ""
    enclosed_by: str = ""
    variables: tuple[str, ...] = ()


class SelectedField(Struct, eq=False):
    """A selected field is the client's field nodes of one response name, merged for the runtime `types`.

    `leaves` is the set of field nodes at or below this field, held as one bit for each so that sets are cheap
    to compare. Each selection numbers its leaves from zero, and those of this field's own `selection` begin
    at the bit `offset`. `later` is the set of leaves that `@defer` delivers after this field. A field
    `is_fetched` unless it is denied, or the gateway answers it, as it does `__typename`.
    """

    response_name: str
    call: Call
    types: tuple[str, ...]
    occurrences: list[_Occurring]
    parent: Selection
    leaves: int
    defer: frozenset[int]
    denied: bool
    is_fetched: bool
    selection: Selection | None = None
    offset: int = 0
    later: int = 0

    def defer_of(self, leaves: int) -> frozenset[int]:
        """The deferred fragments that a fetch of this field is for, if it brings only `leaves`."""
        if self.selection is None or leaves & self.leaves & ~self.later:
            return self.defer
        below = leaves >> self.offset
        fields = {field for each in self.selection.fields.values() for field in each if field.leaves & below}
        return frozenset().union(*(field.defer_of(below) for field in fields))


class Selection(Struct, eq=False):
    """A selection is a normalised selection set, with the fields of each runtime type in response order.

    An `@interfaceObject` counts as a runtime type. `owner` is the field that the selection is made on.
    `fragments` and `selected` describe its deferred fragments, as in `Shape`.
    """

    owner: SelectedField | None
    fields: dict[str, list[SelectedField]]
    fragments: dict[str, list[int]] = field(default_factory=dict)
    selected: dict[tuple[str, int], tuple[str, ...]] = field(default_factory=dict)
    leaves: int = 0


class _Occurrence(Struct, frozen=True):
    """An occurrence says where a selection set or a field node stands in the operation.

    It is written `on` one type, and applies to objects of the runtime `types`. `defer` is the nearest
    deferred fragment around it, and `directives` are those of the enclosing fragments that subgraphs get.
    """

    on: str
    types: tuple[str, ...]
    defer: int | None = None
    directives: tuple[DirectiveNode, ...] = ()


_Occurring = tuple[FieldNode, _Occurrence]


class Normalizer:
    """A normalizer turns the selection sets of one operation into `Selection`s.

    It collects the operation's deferred fragments in `deferred`.
    """

    def __init__(
        self,
        supergraph: Supergraph,
        fragments: Mapping[str, FragmentDefinitionNode],
        options: PlanningOptions,
        budget: Budget,
    ) -> None:
        self._supergraph = supergraph
        self._types = supergraph.types
        self._fragments = fragments
        self._options = options
        self._budget = budget
        self._selections: list[Selection] = []
        self.deferred: list[DeferredFragment] = []

    def close(self) -> None:
        """Break the cycles among the selections, so that they are freed without a pause of the collector."""
        for selection in self._selections:
            selection.fields.clear()
            selection.owner = None

    def normalize(self, selection_set: SelectionSetNode, type_names: Sequence[str]) -> Selection:
        types = self._runtime_types(type_names)
        return self._selection(None, [(selection_set, _Occurrence(type_names[0], types))], types)

    def _selection(
        self,
        owner: SelectedField | None,
        sets: Iterable[tuple[SelectionSetNode, _Occurrence]],
        types: tuple[str, ...],
    ) -> Selection:
        selection = Selection(owner, {name: [] for name in types})
        self._selections.append(selection)
        visited: dict[tuple[str, int | None], set[str]] = {}
        occurring: list[_Occurring] = []
        for selection_set, where in sets:
            occurring += self._flatten(selection_set, where, selection, visited)
        self._budget.spend(len(occurring))
        if self.deferred:
            selection.selected = _selected_by_fragments(occurring)
        selection.leaves = (1 << len(occurring)) - 1
        for indexes, alike in _partition(occurring, types):
            merged, leaves = [], 0
            for index in indexes:
                merged.append(occurring[index])
                leaves |= 1 << index
            selected = self._field(selection, merged, alike, leaves)
            selection.leaves |= selected.leaves
            for name in alike:
                selection.fields[name].append(selected)
        return selection

    def _field(
        self, parent: Selection, merged: list[_Occurring], types: tuple[str, ...], leaves: int
    ) -> SelectedField:
        first, denied = merged[0][0], self._options.denied
        is_denied = bool(denied) and all((where.on, node.name.value) in denied for node, where in merged)
        selected = SelectedField(
            response_name=(first.alias or first.name).value,
            call=_call(merged),
            types=types,
            occurrences=merged,
            parent=parent,
            leaves=leaves,
            defer=self._outermost({where.defer for _, where in merged}) if self.deferred else _NOT_DEFERRED,
            denied=is_denied,
            is_fetched=not is_denied and not first.name.value.startswith("__"),
        )
        if first.selection_set and selected.is_fetched:
            below = self._runtime_types([self._return_type(name, first) for name in types])
            sets = [
                (node.selection_set, _Occurrence(self._return_type(where.on, node), below, where.defer))
                for node, where in merged
                if node.selection_set
            ]
            selected.selection = self._selection(selected, sets, below)
            selected.offset = parent.leaves.bit_length()
            selected.leaves |= selected.selection.leaves << selected.offset
            if self.deferred:
                selected.later = _later(selected.selection, selected.defer) << selected.offset
        return selected

    def _flatten(
        self,
        selection_set: SelectionSetNode,
        where: _Occurrence,
        selection: Selection,
        visited: dict[tuple[str, int | None], set[str]],
    ) -> Iterator[_Occurring]:
        node: Any
        for node in selection_set.selections:
            if node.directives and not self._is_included(node.directives):
                continue
            if isinstance(node, FieldNode):
                yield node, where
                continue
            fragment = self._fragments[node.name.value] if isinstance(node, FragmentSpreadNode) else node
            on = fragment.type_condition.name.value if fragment.type_condition else where.on
            types = tuple([name for name in where.types if self._types[name].is_a(on)])
            defer, directives = where.defer, where.directives
            if node.directives:
                defer = self._defer(node.directives, defer, selection, types)
                directives += self._forwarded(node.directives)
            if isinstance(node, FragmentSpreadNode):
                seen = visited.setdefault((node.name.value, defer), set())
                types = tuple([name for name in types if name not in seen])
                seen.update(types)
            if types:
                inner = _Occurrence(on, types, defer, directives)
                yield from self._flatten(fragment.selection_set, inner, selection, visited)

    def _is_included(self, directives: Iterable[DirectiveNode]) -> bool:
        return all(
            (self._argument(directive, "if") is True) == (directive.name.value == "include")
            for directive in directives
            if directive.name.value in ("skip", "include")
        )

    def _defer(
        self,
        directives: Iterable[DirectiveNode],
        parent: int | None,
        selection: Selection,
        types: tuple[str, ...],
    ) -> int | None:
        directive = next((each for each in directives if each.name.value == "defer"), None)
        if not (directive and types and self._options.defer) or self._argument(directive, "if") is False:
            return parent
        self._budget.spend(1)
        self.deferred.append(DeferredFragment(self._argument(directive, "label"), parent))
        for name in types:
            selection.fragments.setdefault(name, []).append(len(self.deferred) - 1)
        return len(self.deferred) - 1

    def _outermost(self, defers: set[int | None]) -> frozenset[int]:
        """Of the fragments that select a field, keep those that lie inside none of the others."""
        if None in defers:
            return _NOT_DEFERRED
        return frozenset(
            each for each in defers if each is not None and defers.isdisjoint(self._ancestors(each))
        )

    def _ancestors(self, defer: int) -> Iterator[int]:
        while (parent := self.deferred[defer].parent) is not None:
            yield (defer := parent)

    def _argument(self, directive: DirectiveNode, name: str) -> Any:
        for argument in directive.arguments or ():
            if argument.name.value == name:
                value = value_from_ast_untyped(argument.value, dict(self._options.variables))
                return None if value is Undefined else value
        return None

    def _forwarded(self, directives: Iterable[DirectiveNode]) -> tuple[DirectiveNode, ...]:
        """The directives of a fragment that can stand on an inline fragment in a subgraph's operation."""
        return tuple(
            directive
            for directive in directives
            if directive.name.value not in FOLDED_DIRECTIVES
            and (definition := self._supergraph.api_schema.get_directive(directive.name.value))
            and DirectiveLocation.INLINE_FRAGMENT in definition.locations
        )

    def _return_type(self, parent: str, node: FieldNode) -> str:
        return named_type(self._types[parent].fields[node.name.value].type)

    def _runtime_types(self, declared: Sequence[str]) -> tuple[str, ...]:
        if len(declared) == 1:
            return self._supergraph.runtime_types(declared[0])
        names = (name for each in dict.fromkeys(declared) for name in self._supergraph.runtime_types(each))
        return tuple(dict.fromkeys(names))


def _selected_by_fragments(occurring: list[_Occurring]) -> dict[tuple[str, int], tuple[str, ...]]:
    """The response names that each deferred fragment selects, by runtime type and the fragment's id."""
    names: dict[tuple[str, int], list[str]] = {}
    for node, where in occurring:
        if where.defer is not None:
            for type_name in where.types:
                names.setdefault((type_name, where.defer), []).append((node.alias or node.name).value)
    return {key: tuple(dict.fromkeys(each)) for key, each in names.items()}


def _later(selection: Selection, defer: frozenset[int]) -> int:
    """The leaves of a selection that are delivered after its parent, whose fragments are `defer`."""
    prompt = 0
    for fields in selection.fields.values():
        for each in fields:
            if each.defer == defer:
                prompt |= each.leaves & ~each.later
    return selection.leaves & ~prompt


def _partition(
    occurring: list[_Occurring], types: tuple[str, ...]
) -> list[tuple[tuple[int, ...], tuple[str, ...]]]:
    """Each set of nodes that merge into one field, with the types for which they do, in response order."""
    merging: dict[str, dict[str, list[int]]] = {name: {} for name in types}
    for index, (node, where) in enumerate(occurring):
        response_name = (node.alias or node.name).value
        for name in where.types:
            merging[name].setdefault(response_name, []).append(index)
    if len(types) == 1:
        return [(tuple(indexes), types) for indexes in merging[types[0]].values()]
    alike: dict[tuple[int, ...], tuple[str, ...]] = {}
    for name, by_response_name in merging.items():
        for indexes in map(tuple, by_response_name.values()):
            alike[indexes] = (*alike.get(indexes, ()), name)
    return sorted(alike.items())


def _call(merged: list[_Occurring]) -> Call:
    first, where = merged[0]
    if len(merged) == 1 and not (first.arguments or first.directives or where.directives):
        return Call(first.name.value)
    directives = _distinct([node.directives for node, _ in merged if node.directives])
    enclosing = _distinct([(directive,) for directive in where.directives])
    arguments: list[ArgumentNode] = [*(first.arguments or ())]
    arguments += [argument for each in (*directives, *enclosing) for argument in each.arguments or ()]
    return Call(
        name=first.name.value,
        arguments=print_arguments(first.arguments),
        directives=print_directives(directives),
        enclosed_by=print_directives(enclosing),
        variables=tuple(dict.fromkeys(name for each in arguments for name in variables_in(each.value))),
    )


def _distinct(lists: Iterable[Sequence[DirectiveNode]]) -> list[DirectiveNode]:
    """The directives to forward. Only one node's uses of each are kept, as it may not be repeatable."""
    kept: list[DirectiveNode] = []
    for directives in lists:
        taken = FOLDED_DIRECTIVES.union(directive.name.value for directive in kept)
        kept += [directive for directive in directives if directive.name.value not in taken]
    return kept
