"""This module walks a valid operation once, and writes the formula of its cost."""

from __future__ import annotations

from typing import Any

from graphql import (
    BooleanValueNode,
    DocumentNode,
    FieldNode,
    FragmentSpreadNode,
    GraphQLSchema,
    InlineFragmentNode,
    OperationDefinitionNode,
    SelectionNode,
    SelectionSetNode,
    VariableNode,
    get_named_type,
)

from plait.gateway.messages import JsonObject
from plait.gateway.operations.cost.formula import Evaluation, Formula, Size, Slicing, Sum, Term
from plait.gateway.operations.cost.inputs import (
    CEILING,
    VariableSlice,
    VariableUse,
    input_cost,
    literal_value,
    slice_size,
)
from plait.planner.operations import fragments_of
from plait.schemas import Supergraph
from plait.schemas.cost_rules import CostRules, InputRule, ListSize

_MUTATION_COST = 10
_BYTES_PER_TERM = 700
_BYTES_PER_USE = 150
_BYTES_PER_CHARACTER_OF_DEFAULT = 40
_LEAVES_OUT = {"skip": True, "include": False}

_Conditions = tuple[tuple[str, bool], ...]
# These come from the `sizedFields` of enclosing fields. Each has the path to a list, and that list's size.
_SizedFields = tuple[tuple[tuple[str, ...], Size], ...]


class Estimator:
    """An estimator writes formulas for the operations of one supergraph. It may be called from any thread.

    All callers share a formula. If they are shown different schemas, `names_arguments` must be off, so that
    no error names an argument that is hidden from its caller.
    """

    def __init__(self, supergraph: Supergraph, list_size: int, *, names_arguments: bool = True) -> None:
        self._rules = CostRules(supergraph)
        self._schema = supergraph.api_schema if names_arguments else None
        self._root_types = supergraph.root_types
        self._list_size = list_size

    def formula(self, document: DocumentNode, operation: OperationDefinitionNode) -> Formula:
        walk = _Walk(self._schema, self._rules, self._list_size, document)
        total = walk.selections(operation.selection_set, self._root_types[operation.operation.value], ())
        if operation.operation.value == "mutation":
            total.constant = min(total.constant + _MUTATION_COST, CEILING)
        defaults = {
            each.variable.name.value: literal_value(each.default_value)
            for each in operation.variable_definitions or ()
            if each.default_value and total.terms
        }
        size = walk.size + _BYTES_PER_CHARACTER_OF_DEFAULT * len(repr(defaults))
        return Formula(total, defaults, frozenset(walk.uses), self._rules.inputs, size)


class _Walk:
    """A walk visits the selections of one operation, and keeps a term for each that depends on a variable.

    Its errors name only the arguments that `schema` has.
    """

    def __init__(
        self, schema: GraphQLSchema | None, rules: CostRules, list_size: int, document: DocumentNode
    ) -> None:
        self._types: dict[str, Any] = schema.type_map if schema else {}
        self._rules = rules
        self._list_size = list_size
        self._fragments = fragments_of(document)
        self._sums: dict[tuple[str, _SizedFields], Sum] = {}
        # Sizes are part of the keys above, so a field has one size however often it is visited.
        self._sizes: dict[int, Size] = {}
        self.uses: set[VariableUse] = set()
        self.size = 0

    def selections(self, selection_set: SelectionSetNode, on: str, sized: _SizedFields) -> Sum:
        total = Sum()
        for node in selection_set.selections:
            if (conditions := _conditions(node)) is None:
                continue
            if isinstance(node, FieldNode):
                term = self._field(node, on, sized, conditions)
            elif isinstance(node, InlineFragmentNode):
                inner = node.type_condition.name.value if node.type_condition else on
                term = Term(self.selections(node.selection_set, inner, sized), conditions)
            else:
                assert isinstance(node, FragmentSpreadNode)
                term = Term(self._fragment(node.name.value, sized), conditions)
            if term:
                self._add(term, total)
        return total

    def _add(self, term: Term, total: Sum) -> None:
        sizes = (*term.sizes_above, term.own_size) if term.own_size else term.sizes_above
        if not (term.conditions or term.uses or term.selections.terms or any(s.has_variables for s in sizes)):
            cost = term.evaluate(evaluation := Evaluation({}))
            # A term with an error is kept, because a condition above it decides whether the error counts.
            if not evaluation.slicing_error:
                total.constant = min(total.constant + cost, CEILING)
                return
        total.terms.append(term)
        self.uses.update(term.uses)
        slicings = len(term.own_size.slicings) if term.own_size else 1
        self.size += _BYTES_PER_TERM * slicings + _BYTES_PER_USE * (len(term.uses) + len(term.conditions))

    def _fragment(self, name: str, sized: _SizedFields) -> Sum:
        if (name, sized) not in self._sums:
            node = self._fragments[name]
            on = node.type_condition.name.value
            self._sums[name, sized] = self.selections(node.selection_set, on, sized)
        return self._sums[name, sized]

    def _field(self, node: FieldNode, on: str, sized: _SizedFields, conditions: _Conditions) -> Term | None:
        name = node.name.value
        if (rule := self._rules.fields.get((on, name))) is None:
            return None  # `__typename` and introspection ask nothing of a subgraph.
        arguments = {each.name.value: literal_value(each.value) for each in node.arguments or ()}
        own = None
        if rule.list_sizes:
            visible = self._types[on].fields[name].args if self._types else {}
            slicings = tuple(_slicing(name, visible, each, arguments) for each in rule.list_sizes)
            own = self._sizes.setdefault(id(node), Size(slicings, self._list_size))
        term = Term(Sum(), conditions, rule.weight, own_size=own)
        if rule.is_list:
            term.list_size = self._list_size
            term.sizes_above = tuple(size for path, size in sized if path == (name,))
        uses: list[VariableUse] = []
        for argument, value in arguments.items():
            term.arguments += input_cost(value, rule.arguments[argument], self._rules.inputs, uses)
        term.uses = tuple(uses)
        if node.selection_set:
            below = [(path[1:], size) for path, size in sized if path[0] == name and path[1:]]
            paths = dict.fromkeys(path for each in rule.list_sizes for path in each.sized_fields)
            below += [(path, own) for path in paths] if own else ()
            term.selections = self.selections(node.selection_set, rule.type, tuple(below))
        return term


def _conditions(node: SelectionNode) -> _Conditions | None:
    """Returns the variables that can leave a selection out, or None if a literal does so."""
    conditions = []
    for directive in node.directives or ():
        if (leaves_out := _LEAVES_OUT.get(directive.name.value)) is not None:
            for argument in directive.arguments or ():
                if isinstance(argument.value, VariableNode):
                    conditions.append((argument.value.name.value, leaves_out))
                elif isinstance(argument.value, BooleanValueNode) and argument.value.value is leaves_out:
                    return None
    return tuple(conditions)


def _slicing(field_name: str, visible: dict[str, Any], rule: ListSize, arguments: JsonObject) -> Slicing:
    sizes = [slice_size(arguments, path) for path in rule.slicing_arguments]
    literals = tuple(size for size in sizes if isinstance(size, int))
    variables = tuple(size for size in sizes if isinstance(size, VariableSlice))
    paths = (path for path in rule.slicing_arguments if _is_visible(path, visible))
    names = ", ".join(".".join(each.name for each in path) for path in paths)
    requirement = f"The field '{field_name}' needs exactly one slicing argument"
    defaults = (slice_size({}, path[start:]) for path in rule.slicing_arguments for start in range(len(path)))
    largest = max((size for size in defaults if isinstance(size, int)), default=-1)
    return Slicing(f"{requirement} ({names})" if names else requirement, rule, literals, variables, largest)


def _is_visible(path: tuple[InputRule, ...], inputs: dict[str, Any]) -> bool:
    """Says whether the API schema has this slicing argument. An error must not name one that is hidden."""
    for rule in path:
        if rule.name not in inputs:
            return False
        inputs = getattr(get_named_type(inputs[rule.name].type), "fields", {})
    return True
