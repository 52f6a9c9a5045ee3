"""One set of data, served twice: by a single graphql-core schema, and by strict subgraphs.

An object is its type and a number. Every value is a pure function of the object, the field and its
arguments, so no data is stored and any schema will do.
"""

import json
import zlib
from dataclasses import dataclass, field

from graphql import (
    GraphQLError,
    InlineFragmentNode,
    build_schema,
    execute_sync,
    get_argument_values,
    get_named_type,
    get_nullable_type,
    is_abstract_type,
    is_composite_type,
    is_enum_type,
    is_list_type,
    is_non_null_type,
    is_object_type,
    parse,
    validate,
)

from plait import Config, Gateway
from plait.schemas import Supergraph
from plait.schemas.links import applications
from support.graphs import compose_sdl

OBJECTS_PER_TYPE = 7


@dataclass
class Thing:
    """`given` is the representation that it came from, and `provided` what `@provides` offers on it."""

    type: str
    number: int = 0
    shown_as: str | None = None
    given: dict | None = None
    provided: list = field(default_factory=list)
    parent: "Thing | None" = None


class World:
    """Fields named in `failing` raise for some objects. Keys and required fields must not be among them.

    `supergraph` is the SDL to serve, if not the one that we compose.

    `violations` notes each request that federation forbids, and `asked` each subgraph that was called.
    """

    def __init__(self, sdls, failing=(), supergraph=None):
        self.supergraph = Supergraph(supergraph or compose_sdl(sdls))
        self.api = build_schema(self.supergraph.api_sdl)
        self.failing = set(failing)
        self.down = set()
        self.violations, self.asked, self.mutations = [], [], []
        self._full = build_schema(self.supergraph.sdl, assume_valid=True)
        self._schemas = {name: _subgraph_schema(sdl) for name, sdl in sdls.items()}
        self._key_names = {
            segment.name
            for type_ in self.supergraph.types.values()
            for keys in type_.keys.values()
            for key in keys
            for path in key
            for segment in path
        }

    def gateway(self, config=None):
        subgraphs = dict.fromkeys(self._schemas, self._subgraph)
        return Gateway(self.supergraph, Config.model_validate(config or {}), subgraphs=subgraphs)

    def answer(self, query, variables=None):
        """What one server holding all the data answers."""
        result = execute_sync(
            self.api,
            parse(query),
            variable_values=variables,
            field_resolver=self._resolve_with_context,
            type_resolver=lambda thing, *_: thing.type,
        )
        return result.formatted

    def value(self, thing, name, arguments):
        label = f"{thing.type}.{name}{json.dumps(arguments, sort_keys=True) if arguments else ''}"
        if name in self.failing and _roll(label, thing.number) % 3 == 0:
            raise GraphQLError(f"{name} failed")
        return self._make(self._full.type_map[thing.type].fields[name].type, label, thing, name)

    def _resolve_with_context(self, thing, info, /, **arguments):
        for joined in self.supergraph.types[info.parent_type.name].fields[info.field_name].subgraphs.values():
            arguments |= {each.name: self._context(thing.parent, each) for each in joined.context_arguments}
        return self._resolve(thing, info, **arguments)

    def _context(self, thing, argument):
        """The value that the nearest ancestor which sets the context gives to a `@fromContext` argument."""
        types = self.supergraph.types
        names = (thing.type, *types[thing.type].supertypes)
        if not any(argument.context in types[name].contexts for name in names):
            return self._context(thing.parent, argument)
        path = next(each for each in argument.selection if set(each[0].conditions) <= set(names))
        for segment in path:
            thing = thing and self.value(thing, segment.name, {})
        return thing

    def _resolve(self, thing, info, /, **arguments):
        if thing is None and info.parent_type.name == "Mutation":
            self.mutations.append((info.field_name, arguments))
        return self.value(thing or Thing(info.parent_type.name), info.field_name, arguments)

    def _make(self, type_, label, thing, name):
        roll = _roll(label, thing.number)
        views = self._views(thing.type, name)
        may_be_null = not any(is_non_null_type(each) for each in (type_, *(view for _, view in views)))
        if may_be_null and name not in self._key_names and roll % 7 == 0:
            return None
        if is_list_type(bare := get_nullable_type(type_)):
            return [self._make(bare.of_type, f"{label}[{i}]", thing, name) for i in range(1 + roll // 7 % 3)][
                : roll // 21 % 5
            ]
        if is_enum_type(bare):
            return _pick([each for each in bare.values if each in self.api.type_map[bare.name].values], roll)
        if not is_composite_type(bare):
            number = _roll(label) % 1000 * 10 + thing.number
            return {"Int": number, "Float": number + 0.5, "Boolean": roll % 2 == 0}.get(
                bare.name, f"{name}-{number}"
            )
        known = [self._members(schema, get_named_type(view)) for schema, view in views]
        options = [each for each in self._concrete(bare.name) if all(each in members for members in known)]
        picked = _pick(options, roll)
        number = 0 if picked == "Query" else (thing.number + _roll(label)) % OBJECTS_PER_TYPE
        return Thing(picked, number, parent=thing)

    def _views(self, type_name, name):
        """The field's type in each subgraph that has it. A value must suit them all."""
        owners = [type_name, *self.supergraph.types[type_name].supertypes]
        return [
            (schema, type_.fields[name].type)
            for schema in self._schemas.values()
            for type_ in map(schema.type_map.get, owners)
            if is_object_type(type_) and name in type_.fields
        ]

    def _members(self, schema, type_):
        if is_abstract_type(type_):
            return [name for each in schema.get_possible_types(type_) for name in self._concrete(each.name)]
        return self._concrete(type_.name)

    def _concrete(self, name):
        return self.supergraph.types[name].possible_types

    async def _subgraph(self, request):
        self.asked.append(request.subgraph)
        if request.subgraph in self.down:
            raise ConnectionError("down")
        schema, document = self._schemas[request.subgraph], parse(request.query)
        if errors := validate(schema, document):
            self.violations.append(f"{request.subgraph}: {errors[0].message} In: {request.query}")
            return {"errors": [errors[0].formatted]}
        return execute_sync(
            schema,
            document,
            variable_values=request.variables,
            field_resolver=self._resolve_strictly,
            type_resolver=self._type_in_subgraph,
        ).formatted

    def _type_in_subgraph(self, thing, info, _):
        """An `@interfaceObject` bears the name of its interface."""
        names = [thing.shown_as or thing.type, *self.supergraph.types[thing.type].supertypes]
        return next(name for name in names if is_object_type(info.schema.type_map.get(name)))

    def _resolve_strictly(self, thing, info, /, **arguments):
        if info.field_name == "_entities":
            return [self._entity(info.schema, given) for given in arguments["representations"]]
        node = info.parent_type.fields[info.field_name].ast_node
        provided = (
            [each for each in self._fields(thing.provided, thing) if each.name.value == info.field_name]
            if thing
            else []
        )
        is_own_key = applications(info.parent_type.ast_node, "extends") and node.name.value in self._key_names
        if applications(node, "external") and not provided and not is_own_key:
            self.violations.append(f"{info.parent_type}.{info.field_name} is @external")
        for required in _field_sets(node, "requires"):
            at_hand = {each.name.value for each in self._fields(thing.provided, thing)}
            lacking = [each for each in self._fields(required, thing) if each.name.value not in at_hand]
            if lacking and not self._agrees(thing, lacking, thing.given):
                self.violations.append(f"{info.parent_type}.{info.field_name} was given {thing.given}")
        below = [
            each for parent in provided if parent.selection_set for each in parent.selection_set.selections
        ]
        below += [each for selections in _field_sets(node, "provides") for each in selections]
        return _provide(self._resolve(thing, info, **arguments), below)

    def _entity(self, schema, given):
        type_ = schema.type_map[given["__typename"]]
        for name in self._concrete(type_.name):
            for thing in (Thing(name, number, given=given) for number in range(OBJECTS_PER_TYPE)):
                if any(self._agrees(thing, key, given) for key in _field_sets(type_.ast_node, "key")):
                    thing.shown_as = type_.name if is_object_type(type_) else name
                    return thing
        self.violations.append(f"no resolvable key matches {given}")
        return None

    def _agrees(self, value, selections, given):
        if isinstance(value, list):
            return (
                isinstance(given, list)
                and len(given) == len(value)
                and all(
                    self._agrees(each, selections, other) for each, other in zip(value, given, strict=True)
                )
            )
        if not isinstance(value, Thing) or not isinstance(given, dict):
            return value == given
        for node in self._fields(selections, value):
            name = node.name.value
            if name == "__typename":
                continue
            arguments = get_argument_values(self._full.type_map[value.type].fields[name], node)
            below = node.selection_set.selections if node.selection_set else ()
            if name not in given or not self._agrees(self.value(value, name, arguments), below, given[name]):
                return False
        return True

    def _fields(self, selections, thing):
        for node in selections:
            if not isinstance(node, InlineFragmentNode):
                yield node
            elif thing.type in self._concrete(node.type_condition.name.value):
                yield from self._fields(node.selection_set.selections, thing)


def _subgraph_schema(sdl):
    entities = [
        node.name.value
        for node in parse(sdl).definitions
        if node.kind == "object_type_definition" and applications(node, "key")
    ]
    extend = "extend " if "type Query" in sdl else ""
    machinery = f""" scalar _Any union _Entity = {" | ".join(entities)}
        {extend}type Query {{ _entities(representations: [_Any!]!): [_Entity]! }}"""
    return build_schema(sdl + machinery if entities else sdl, assume_valid_sdl=True)


def _field_sets(node, directive):
    uses = [use for use in applications(node, directive) if use.get("resolvable", True)]
    return [parse(f"{{{use['fields']}}}").definitions[0].selection_set.selections for use in uses]


def _provide(value, selections):
    if isinstance(value, list):
        return [_provide(each, selections) for each in value]
    return Thing(value.type, value.number, provided=selections) if isinstance(value, Thing) else value


def _roll(*parts):
    return zlib.crc32(repr(parts).encode())


def _pick(options, roll):
    return options[roll // 128 % len(options)]
