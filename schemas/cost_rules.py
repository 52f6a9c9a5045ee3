"""This module finds what `@cost` and `@listSize` say of each field, argument and input field."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from graphql import (
    EnumTypeDefinitionNode,
    GraphQLSyntaxError,
    InputObjectTypeDefinitionNode,
    ScalarTypeDefinitionNode,
    TypeDefinitionNode,
    value_from_ast_untyped,
)

from plait.schemas.field_sets import parse_field_set
from plait.schemas.gateway_features import has_relay_node
from plait.schemas.links import applications
from plait.schemas.literals import named_type, print_type
from plait.schemas.supergraph import Supergraph, SupergraphError


class InputRule(NamedTuple):
    """An input rule describes an argument or an input field. `weight` is None if no `@cost` applies."""

    name: str
    type: str
    is_list: bool
    weight: int | None
    default: Any


class ListSize(NamedTuple):
    """A list size is a use of `@listSize`. Each slicing argument and each sized field is given as a path."""

    assumed_size: int | None
    slicing_arguments: tuple[tuple[InputRule, ...], ...]
    sized_fields: tuple[tuple[str, ...], ...]
    requires_one: bool


class FieldRule(NamedTuple):
    """A field rule holds all that the cost of a field depends on in the schema.

    An interface's field has one of its `list_sizes` for each way in which its implementations are sized.
    """

    type: str
    is_list: bool
    weight: int
    arguments: Mapping[str, InputRule]
    list_sizes: tuple[ListSize, ...]


_UNSIZED = ListSize(None, (), (), requires_one=False)


class CostRules:
    """These are the rules of a supergraph's `fields` and `inputs`, by the names of their type and their own.

    An interface or a union weighs as much as the heaviest type that it stands for, and so do its fields.
    Creating the rules raises `SupergraphError` if a directive's argument is malformed.
    """

    def __init__(self, supergraph: Supergraph) -> None:
        link = supergraph.link("cost")
        self._cost = link.local_name("@cost") if link else None
        self._list_size = link.local_name("@listSize") if link else None
        self._types = supergraph.types
        self._nodes: dict[str, Any] = {
            node.name.value: node
            for node in supergraph.document.definitions
            if isinstance(node, TypeDefinitionNode)
        }
        try:
            self._read()
        except (GraphQLSyntaxError, KeyError, OverflowError, TypeError, ValueError, AttributeError) as error:
            raise SupergraphError(f"A @cost or @listSize is malformed ({error}). Compose again.") from error
        if has_relay_node(supergraph):
            self._size_by_ids(supergraph.root_types["query"], "nodes")

    def _size_by_ids(self, type_name: str, field: str) -> None:
        """Sizes the gateway's own `nodes`, which gives one object for each id."""
        if rule := self.fields.get((type_name, field)):
            size = _UNSIZED._replace(slicing_arguments=((rule.arguments["ids"],),))
            self.fields[type_name, field] = rule._replace(list_sizes=(size,))

    def _read(self) -> None:
        self.inputs = {
            name: self._input_rules(node.fields)
            for name, node in self._nodes.items()
            if isinstance(node, InputObjectTypeDefinitionNode)
        }
        self._type_weights = {name: self._type_weight(name) for name in self._nodes}
        self.fields = {
            (name, field.name.value): self._field_rule(field)
            for name in self._types
            for field in getattr(self._nodes[name], "fields", None) or ()
        }
        for (name, field), rule in self.fields.items():
            if self._types[name].is_abstract:
                found = (self.fields.get((each, field)) for each in self._types[name].possible_types)
                self.fields[name, field] = _heaviest(rule, [each for each in found if each])

    def _weight(self, node: Any) -> int | None:
        # Some composers write a weight as a string.
        uses = applications(node, self._cost) if node else ()
        return max((math.ceil(float(use["weight"])) for use in uses), default=None)

    def _type_weight(self, name: str) -> int:
        node = self._nodes[name]
        if name in self._types and self._types[name].is_abstract:
            return max(map(self._type_weight, self._types[name].possible_types), default=1)
        is_leaf = isinstance(node, ScalarTypeDefinitionNode | EnumTypeDefinitionNode)
        weight = self._weight(node)
        return int(not is_leaf) if weight is None else weight

    def _input_rules(self, nodes: Iterable[Any] | None) -> dict[str, InputRule]:
        rules = {}
        for node in nodes or ():
            name, printed, weight = node.name.value, print_type(node.type), self._weight(node)
            if weight is None:
                weight = self._weight(self._nodes.get(named_type(printed)))
            default = value_from_ast_untyped(node.default_value) if node.default_value else None
            rules[name] = InputRule(name, named_type(printed), printed.startswith("["), weight, default)
        return rules

    def _field_rule(self, node: Any) -> FieldRule:
        printed, weight = print_type(node.type), self._weight(node)
        if weight is None:
            weight = self._type_weights.get(named_type(printed), 0)
        arguments = self._input_rules(node.arguments)
        sizes = [self._read_list_size(use, arguments) for use in applications(node, self._list_size)]
        joined = (_largest(sizes),) if sizes else ()
        return FieldRule(named_type(printed), printed.startswith("["), weight, arguments, joined)

    def _read_list_size(self, use: Mapping[str, Any], arguments: Mapping[str, InputRule]) -> ListSize:
        paths = (self._slicing_path(each, arguments) for each in _strings(use.get("slicingArguments")))
        slicing = tuple(filter(None, paths))
        sized = tuple(
            tuple(segment.name for segment in path)
            for each in _strings(use.get("sizedFields"))
            for path in parse_field_set(each)
        )
        assumed = None if use.get("assumedSize") is None else max(0, int(use["assumedSize"]))
        requires_one = bool(slicing) and use.get("requireOneSlicingArgument") is not False
        return ListSize(assumed, slicing, sized, requires_one)

    def _slicing_path(self, dotted: str, rules: Mapping[str, InputRule]) -> tuple[InputRule, ...]:
        """Returns the inputs along a path such as `page.first`, or none if it leads nowhere."""
        path = []
        for name in dotted.split("."):
            if name not in rules:
                return ()
            path.append(rules[name])
            rules = self.inputs.get(rules[name].type, {})
        return tuple(path)


def _strings(value: Any) -> list[str]:
    return [value] if isinstance(value, str) else value or []


def _heaviest(own: FieldRule, implementing: Sequence[FieldRule]) -> FieldRule:
    """Returns the rule of an interface's field, so that selecting through the interface saves nothing."""
    arguments = {
        name: rule._replace(weight=max(_argument_weights(name, (own, *implementing)), default=None))
        for name, rule in own.arguments.items()
    }
    return own._replace(
        weight=max(each.weight for each in (own, *implementing)),
        arguments=arguments,
        list_sizes=_possible_sizes(own, implementing),
    )


def _possible_sizes(own: FieldRule, implementing: Sequence[FieldRule]) -> tuple[ListSize, ...]:
    """Returns each way to size an interface's field. An unsized implementation takes the interface's."""
    sizes = list(own.list_sizes)
    for rule in implementing:
        for size in rule.list_sizes or own.list_sizes or (_UNSIZED,):
            # The interface may lack a slicing argument that an implementation has.
            lenient = size._replace(requires_one=False)
            if size not in sizes and lenient not in sizes:
                sizes.append(lenient)
    return () if sizes == [_UNSIZED] else tuple(sizes)


def _argument_weights(name: str, fields: Iterable[FieldRule]) -> Iterator[int]:
    for field in fields:
        if (argument := field.arguments.get(name)) and argument.weight is not None:
            yield argument.weight


def _largest(sizes: Sequence[ListSize]) -> ListSize:
    """Joins several uses of `@listSize` in the way that composition does."""
    slicing = {tuple(rule.name for rule in path): path for size in sizes for path in size.slicing_arguments}
    return ListSize(
        max((size.assumed_size for size in sizes if size.assumed_size is not None), default=None),
        tuple(slicing.values()),
        tuple(dict.fromkeys(path for size in sizes for path in size.sized_fields)),
        all(size.requires_one for size in sizes),
    )
