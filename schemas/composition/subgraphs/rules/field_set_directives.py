"""This module checks a subgraph's uses of `@key`, `@requires` and `@provides`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from graphql import FieldNode, SelectionSetNode

from plait.schemas.composition.problems import Problem, problem
from plait.schemas.composition.sdl.field_set_parser import (
    field_set_faults,
    parse_field_set,
    with_implementations,
)
from plait.schemas.composition.sdl.model import ABSTRACT, COMPOSITE, Element, Kind, Use
from plait.schemas.composition.sdl.values import print_value
from plait.schemas.composition.subgraphs.subgraph import Subgraph, field_set_parent, is_resolvable, picks_of


def field_sets_are_valid(subgraph: Subgraph) -> Iterator[Problem]:
    for use, element in subgraph.applied("key", "requires", "provides"):
        parent, text = field_set_parent(subgraph.schema, use, element), use.arguments.get("fields")
        if type(text) is not str:
            yield _fault("INVALID_FIELDS_TYPE", use, element, "the fields must be one string, in quotes.")
        elif parent.kind in COMPOSITE:
            for fault in field_set_faults(subgraph.schema, parent, text):
                yield _fault("INVALID_FIELDS", use, element, fault)


def field_sets_have_no_directives(subgraph: Subgraph) -> Iterator[Problem]:
    for use, element in subgraph.applied("key", "requires", "provides"):
        for pick in picks_of(subgraph.schema, use, element):
            for directive in pick.node.directives or ():
                if directive.name.value in subgraph.schema.directives:
                    fault = f"a field set takes no directives. Remove @{directive.name.value}."
                    yield _fault("DIRECTIVE_IN_FIELDS_ARG", use, element, fault)


def only_requires_selects_fields_with_arguments(subgraph: Subgraph) -> Iterator[Problem]:
    for use, element in subgraph.applied("key", "provides"):
        for pick in picks_of(subgraph.schema, use, element):
            if pick.field and pick.field.members:
                fault = f"{pick.field} takes arguments. Select only fields that take none."
                yield _fault("FIELDS_HAS_ARGS", use, element, fault)


def keys_select_no_abstract_types(subgraph: Subgraph) -> Iterator[Problem]:
    for use, element in subgraph.applied("key"):
        for pick in picks_of(subgraph.schema, use, element):
            if pick.field and pick.target and pick.target.kind in ABSTRACT:
                fault = f"{pick.field} returns {pick.target.kind.noun}. Build the key from other fields."
                yield _fault("FIELDS_SELECT_INVALID_TYPE", use, element, fault)


def required_and_provided_fields_are_external(subgraph: Subgraph) -> Iterator[Problem]:
    schema = subgraph.schema
    for use, element in subgraph.applied("requires", "provides"):
        for pick in picks_of(schema, use, element):
            if not pick.field or pick.field.external or getattr(pick.node, "selection_set", None):
                continue
            above = (field for outer in pick.enclosing() for field in with_implementations(schema, outer))
            if not any(field.external for field in above):
                remedy = "Mark it @external, or leave it out."
                if pick.field.first("external"):
                    remedy = "The key of an extension is never external, so leave it out."
                fault = f"this subgraph resolves {pick.field} itself. {remedy}"
                yield _fault("FIELDS_MISSING_EXTERNAL", use, element, fault)


def interface_fields_neither_require_nor_provide(subgraph: Subgraph) -> Iterator[Problem]:
    for use, field in subgraph.applied_to_members("requires", "provides"):
        if field.parent.location == "INTERFACE":
            fault = "an interface's field cannot have it. Move it to the implementing types."
            yield _fault("UNSUPPORTED_ON_INTERFACE", use, field, fault)


def providing_fields_return_objects(subgraph: Subgraph) -> Iterator[Problem]:
    for use, field in subgraph.applied_to_members("provides"):
        if field.external:
            message = f"{field} is @external, so it provides nothing. Remove @external or @provides."
            yield problem("EXTERNAL_COLLISION_WITH_ANOTHER_DIRECTIVE", message, use)
        elif subgraph.schema.kind_of(field.named_type) not in COMPOSITE:
            fault = f"{field.type} has no fields to provide. Remove the directive."
            yield _fault("ON_NON_OBJECT_FIELD", use, field, fault)


def interface_keys_need_federation_2_3(subgraph: Subgraph) -> Iterator[Problem]:
    version = subgraph.federation.version if subgraph.federation else None
    for use, element in subgraph.applied("key") if version and version < (2, 3) else ():
        if element.location == "INTERFACE":
            fault = "keys on interfaces came with federation v2.3. Link that or a later version."
            yield _fault("UNSUPPORTED_ON_INTERFACE", use, element, fault)


def implementations_repeat_interface_keys(subgraph: Subgraph) -> Iterator[Problem]:
    for interface in subgraph.schema.types_of(Kind.INTERFACE):
        for key in interface.all("key"):
            for type_ in subgraph.schema.possible_types(interface):
                same = next((own for own in type_.all("key") if _shape(own) == _shape(key)), None)
                if same is None or (is_resolvable(key) and not is_resolvable(same)):
                    remedy = "Make it resolvable" if same else "Add it"
                    message = f"{type_} implements {interface}, so it must resolve {_spelled(key)}. {remedy}."
                    yield problem("INTERFACE_KEY_NOT_ON_IMPLEMENTATION", message, same or type_, key)


def _shape(key: Use) -> Any:
    """Returns a key's fields, whatever their order and spacing."""

    def shape(selections: SelectionSetNode | str | None) -> Any:
        if not isinstance(selections, SelectionSetNode):
            return selections
        return frozenset(
            (node.name.value, shape(node.selection_set)) if isinstance(node, FieldNode) else node
            for node in selections.selections
        )

    return shape(parse_field_set(str(key.arguments.get("fields"))))


def _spelled(use: Use) -> str:
    return f"@{use.name}(fields: {print_value(use.arguments.get('fields'))})"


def _fault(code: str, use: Use, element: Element, fault: str) -> Problem:
    return problem(f"{str(use.meaning).upper()}_{code}", f"{element} has {_spelled(use)}, but {fault}", use)


RULES = (
    field_sets_are_valid,
    field_sets_have_no_directives,
    only_requires_selects_fields_with_arguments,
    keys_select_no_abstract_types,
    required_and_provided_fields_are_external,
    interface_fields_neither_require_nor_provide,
    providing_fields_return_objects,
    interface_keys_need_federation_2_3,
    implementations_repeat_interface_keys,
)
