"""This module measures a document before it is validated, so that one past the limits is refused early."""

from __future__ import annotations

from collections.abc import Iterable

from graphql import (
    DefinitionNode,
    DirectiveNode,
    DocumentNode,
    FieldNode,
    FragmentDefinitionNode,
    FragmentSpreadNode,
    InlineFragmentNode,
    OperationDefinitionNode,
    SelectionSetNode,
    VariableNode,
)
from msgspec import Struct, structs

from plait.planner.operations import fragments_of
from plait.planner.selections import FOLDED_DIRECTIVES
from plait.schemas.literals import named_type, print_arguments, print_directives
from plait.schemas.supergraph import Supergraph

# Each copy of a field carries its alias and arguments, so long ones count as further fields.
_CHARACTERS_PER_FIELD = 200
# Up to this depth an introspection counts as one level, since the usual one has about 15.
_INTROSPECTION_DEPTH = 64


class Extent(Struct, frozen=True):
    """An extent is the size of a selection set once its fragments are expanded.

    `depth` counts levels of fields, and `nesting` counts levels of both fields and fragments.
    """

    fields: int
    depth: int
    nesting: int
    aliases: int = 0


class OperationAnalysis:
    """An analysis says how large some definitions of a document are, and which fields and features they use.

    `coordinates` holds each field by the type that it is selected on. `conditions` holds the variables of
    `@skip`, `@include` and `@defer`, each with whether null is refused there.
    """

    def __init__(
        self, supergraph: Supergraph, document: DocumentNode, definitions: Iterable[DefinitionNode]
    ) -> None:
        self._types = supergraph.types
        self._fragments = fragments_of(document)
        self._extents: dict[str, Extent] = {}
        self.coordinates: set[tuple[str, str]] = set()
        self.conditions: dict[str, bool] = {}
        self.has_defer = False
        self.has_introspection = False
        self.empty_selection: SelectionSetNode | None = None
        extents = [_LEAF]
        for node in definitions:
            if isinstance(node, OperationDefinitionNode):
                extents.append(
                    self._walk(node.selection_set, supergraph.root_types.get(node.operation.value, ""))
                )
            elif isinstance(node, FragmentDefinitionNode):
                # A fragment's depth counts only where it is spread, as that may be inside an introspection.
                extents.append(structs.replace(self._fragment(node.name.value), depth=1))
        self.extent = Extent(*map(max, zip(*map(structs.astuple, extents), strict=True)))

    def _walk(self, selection_set: SelectionSetNode, on: str) -> Extent:
        if not selection_set.selections:
            self.empty_selection = selection_set
        fields = depth = nesting = aliases = 0
        for node in selection_set.selections:
            if isinstance(node, FieldNode):
                below = self._field(node, on)
            elif isinstance(node, InlineFragmentNode):
                below = self._walk(
                    node.selection_set, node.type_condition.name.value if node.type_condition else on
                )
            else:
                assert isinstance(node, FragmentSpreadNode)
                below = self._fragment(node.name.value)
            if node.directives:
                self._note_directives(node.directives)
                # A fragment's directives are repeated for each of its fields.
                copies = 1 if isinstance(node, FieldNode) else below.fields
                fields += copies * (len(print_directives(node.directives)) // _CHARACTERS_PER_FIELD)
            fields += below.fields
            aliases += below.aliases
            depth = max(depth, below.depth)
            nesting = max(nesting, below.nesting)
        return Extent(fields, depth, nesting + 1, aliases)

    def _field(self, node: FieldNode, on: str) -> Extent:
        name = node.name.value
        definition = self._types[on].fields.get(name) if on in self._types else None
        self.coordinates.add((on, name))
        introspects = name in ("__schema", "__type")
        self.has_introspection |= introspects
        length = len((node.alias or node.name).value)
        if node.arguments:
            length += len(print_arguments(node.arguments))
        own = 1 + length // _CHARACTERS_PER_FIELD
        aliases = 1 if node.alias else 0
        if node.selection_set is None:
            return Extent(own, 1, 0, aliases)
        below = self._walk(node.selection_set, named_type(definition.type) if definition else "")
        depth = 1 if introspects and below.depth < _INTROSPECTION_DEPTH else below.depth + 1
        return Extent(below.fields + own, depth, below.nesting, below.aliases + aliases)

    def _fragment(self, name: str) -> Extent:
        if name not in self._extents:
            # An unknown or circular fragment counts as one field here, and validation refuses it later.
            self._extents[name] = _LEAF
            if fragment := self._fragments.get(name):
                self._extents[name] = self._walk(fragment.selection_set, fragment.type_condition.name.value)
        return self._extents[name]

    def _note_directives(self, directives: Iterable[DirectiveNode]) -> None:
        for directive in directives:
            self.has_defer |= directive.name.value == "defer"
            for argument in directive.arguments or () if directive.name.value in FOLDED_DIRECTIVES else ():
                if isinstance(argument.value, VariableNode):
                    name = argument.value.name.value
                    self.conditions[name] = self.conditions.get(name, False) or argument.name.value == "if"


_LEAF = Extent(1, 1, 0)
