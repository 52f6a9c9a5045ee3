"""This module finds what `@authenticated`, `@requiresScopes` and `@policy` demand for each field."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from graphql import TypeDefinitionNode

from plait.schemas.field_sets import FieldPath
from plait.schemas.links import applications
from plait.schemas.literals import named_type
from plait.schemas.supergraph import Supergraph, SupergraphError

AUTHENTICATED, SCOPES, POLICY = "authenticated", "requiresScopes", "policy"

_ARGUMENTS = {AUTHENTICATED: None, SCOPES: "scopes", POLICY: "policies"}
_PURPOSES_AS_PLAIT_PRINTS_THEM = "\nenum link__Purpose {\n  SECURITY\n  EXECUTION\n}"

# A coordinate names a field and the type that it is selected on, as `(type, field)`.
Coordinate = tuple[str, str]


class Requirement(NamedTuple):
    """A requirement is one use of a directive. A caller meets it by holding all of one alternative."""

    directive: str
    alternatives: frozenset[frozenset[str]]

    def is_met_by(self, names: frozenset[str]) -> bool:
        return any(alternative <= names for alternative in self.alternatives)


# A rule is a set of requirements, all of which must be met.
Rule = frozenset[Requirement]

_OPEN: Rule = frozenset()


class Authorization:
    """An `Authorization` holds a supergraph's access rules, and gives the rule for any of its fields.

    Creating one raises `SupergraphError` if a directive's argument is malformed.
    """

    def __init__(self, supergraph: Supergraph) -> None:
        self._types = supergraph.types
        # Each key is `Type` or `Type.field`.
        self._written = {name: rule for name, rule in _read_rules(supergraph) if rule}
        if self._written and _is_composed_by_plait(supergraph):
            self._written |= {name: self._written[name] - copies for name, copies in self._possible_copies()}
        self._rules: dict[Coordinate, Rule] = {}
        self.is_used = bool(self._written)

    def rule(self, type_name: str, field_name: str) -> Rule:
        """Returns the joint rule of every field that this one may stand for, or is computed from."""
        if not self._has(type_name, field_name):
            return _OPEN  # This is `__typename` or introspection.
        coordinate = (type_name, field_name)
        if coordinate not in self._rules:
            self._rules[coordinate] = _all(self._field_rule(*each) for each in self._revealed_by(coordinate))
        return self._rules[coordinate]

    def doubtful_rules(self) -> list[str]:
        """Names the interfaces and their fields whose rule may be a copy, yet binds a type that lacks it."""
        return [
            name
            for name, copies in self._possible_copies()
            if not all(_follows(copy, rule) for copy in copies for rule in self._implementing_rules(name))
        ]

    def _possible_copies(self) -> Iterator[tuple[str, Rule]]:
        """Yields each interface or interface field with the requirements that its implementations imply."""
        for name, rule in self._written.items():
            type_ = self._types.get(name.partition(".")[0])
            if type_ and type_.is_abstract:
                implied = _all(self._implementing_rules(name))
                yield name, frozenset(each for each in rule if _follows(each, implied))

    def _implementing_rules(self, name: str) -> list[Rule]:
        interface, dot, field = name.partition(".")
        return [
            self._written.get(each + dot + field, _OPEN) for each in self._types[interface].possible_types
        ]

    def _has(self, type_name: str, field_name: str) -> bool:
        return type_name in self._types and field_name in self._types[type_name].fields

    def _revealed_by(self, coordinate: Coordinate) -> set[Coordinate]:
        found: set[Coordinate] = set()
        pending = [coordinate]
        while pending:
            type_name, field_name = coordinate = pending.pop()
            if coordinate not in found and self._has(*coordinate):
                found.add(coordinate)
                pending += [(name, field_name) for name in self._types[type_name].possible_types]
                pending += self._inputs(type_name, field_name)
        return found

    def _inputs(self, type_name: str, field_name: str) -> Iterator[Coordinate]:
        """Yields the fields that this one reads through `@requires` or `@fromContext`.

        Their rules count because older composers let a field demand less than its inputs do.
        """
        # An `@interfaceObject` may serve the field too, and its inputs are stated on the interface.
        owners = [type_name, *self._types[type_name].supertypes]
        fields = [self._types[name].fields.get(field_name) for name in owners]
        for joined in (joined for field in fields if field for joined in field.subgraphs.values()):
            for path in joined.requires:
                yield from self._along(type_name, path)
            for argument in joined.context_arguments:
                for ancestor in self._types.values():
                    for path in argument.selection if argument.context in ancestor.contexts else ():
                        yield from self._along(ancestor.name, path)

    def _along(self, type_name: str, path: FieldPath) -> Iterator[Coordinate]:
        for segment in path:
            type_name = segment.conditions[-1] if segment.conditions else type_name
            if not self._has(type_name, segment.name):
                return
            yield type_name, segment.name
            type_name = named_type(self._types[type_name].fields[segment.name].type)

    def _field_rule(self, type_name: str, field_name: str) -> Rule:
        returned = named_type(self._types[type_name].fields[field_name].type)
        return self._stated(type_name, f".{field_name}") | self._stated(type_name) | self._type_rule(returned)

    def _type_rule(self, name: str) -> Rule:
        """Returns the rule for fields that return this type. Passing for one possible type is enough."""
        if name not in self._types:
            return self._written.get(name, _OPEN)
        return _any([self._stated(member) for member in self._types[name].possible_types or [name]])

    def _stated(self, type_name: str, field: str = "") -> Rule:
        """Returns the rule that stands on a type or its field, joined with that of its interfaces."""
        names = (type_name, *self._types[type_name].supertypes)
        return _all(self._written.get(name + field, _OPEN) for name in names)


def _all(rules: Iterable[Rule]) -> Rule:
    return _OPEN.union(*rules)


def _any(rules: Sequence[Rule]) -> Rule:
    """Returns a rule that a caller passes by passing any of `rules`.

    Each directive is taken on its own, and counts only if all the rules use it.
    """
    shared = frozenset.intersection(*rules)
    demanded = set(shared)
    for directive in _ARGUMENTS:
        others = [[each for each in rule - shared if each.directive == directive] for rule in rules]
        if all(others):
            ways = frozenset(way for requirements in others for way in _ways_to_meet(requirements))
            demanded.add(Requirement(directive, ways))
    return frozenset(demanded)


def _ways_to_meet(requirements: Iterable[Requirement]) -> set[frozenset[str]]:
    ways: set[frozenset[str]] = {frozenset()}
    for each in requirements:
        ways = {held | alternative for held in ways for alternative in each.alternatives}
    return ways


def _follows(requirement: Requirement, rule: Rule) -> bool:
    """Says whether everyone who passes `rule` meets `requirement`."""
    relevant = [each for each in rule if each.directive == requirement.directive]
    unproven: set[frozenset[str]] = {frozenset()}
    for each in relevant:
        ways = (held | alternative for held in unproven for alternative in each.alternatives)
        unproven = {held for held in ways if not requirement.is_met_by(held)}
    return bool(relevant) and not unproven


def _is_composed_by_plait(supergraph: Supergraph) -> bool:
    """Says whether the supergraph is laid out as only `plait compose` prints one.

    Plait refuses a rule that is written on an interface, so a rule that stands there is a copy of an
    implementation's. Apollo's newer composers do likewise, but its older ones keep written rules, and nothing
    in their output tells the two apart. Stored supergraphs do not name their composer, so the layout has to:
    Apollo describes the values of `link__Purpose`, and ignores case when it sorts types.
    """
    nodes = supergraph.document.definitions
    names = [node.name.value for node in nodes if isinstance(node, TypeDefinitionNode)]
    return _PURPOSES_AS_PLAIT_PRINTS_THEM in "\n".join(supergraph.sdl.splitlines()) and names == sorted(names)


def _read_rules(supergraph: Supergraph) -> Iterator[tuple[str, Rule]]:
    links = {directive: supergraph.link(directive) for directive in _ARGUMENTS}
    names = [(directive, link.local_name(f"@{directive}")) for directive, link in links.items() if link]
    for node in supergraph.document.definitions if names else ():
        if isinstance(node, TypeDefinitionNode):
            yield _read_rule(node.name.value, node, names)
            for field in getattr(node, "fields", None) or ():
                yield _read_rule(f"{node.name.value}.{field.name.value}", field, names)


def _read_rule(element: str, node: Any, names: Sequence[tuple[str, str]]) -> tuple[str, Rule]:
    return element, frozenset(
        Requirement(directive, _alternatives(element, directive, arguments))
        for directive, local_name in names
        for arguments in applications(node, local_name)
    )


def _alternatives(element: str, directive: str, arguments: dict[str, Any]) -> frozenset[frozenset[str]]:
    argument = _ARGUMENTS[directive]
    if argument is None:
        return frozenset([frozenset([AUTHENTICATED])])
    alternatives = [_as_list(each) for each in _as_list(arguments.get(argument))]
    if not all(isinstance(name, str) for names in alternatives for name in names):
        raise SupergraphError(
            f'@{directive} on {element} needs lists of names, such as {argument}: [["a", "b"]].'
        )
    return frozenset(map(frozenset, alternatives))


def _as_list(value: Any) -> Collection[Any]:
    """Returns a value as a list, since GraphQL reads a lone value as a list of one."""
    return value if isinstance(value, list) else [value]
