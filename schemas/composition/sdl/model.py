"""This module models a schema as plain records, which are easier to edit and copy than graphql-core's.

A type reference is its SDL text, such as `[Int!]`, and types refer to each other by name.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from graphql import Undefined

from plait.schemas.composition.problems import Located

ROOT_NAMES = {"query": "Query", "mutation": "Mutation", "subscription": "Subscription"}
EXECUTABLE_LOCATIONS = frozenset(
    {
        *map(str.upper, ROOT_NAMES),
        "FIELD",
        "FRAGMENT_DEFINITION",
        "FRAGMENT_SPREAD",
        "INLINE_FRAGMENT",
        "VARIABLE_DEFINITION",
    }
)


class Kind(StrEnum):
    """A kind is one of GraphQL's six sorts of named type. Its value is the keyword that defines one."""

    OBJECT = "type"
    INTERFACE = "interface"
    UNION = "union"
    ENUM = "enum"
    INPUT_OBJECT = "input"
    SCALAR = "scalar"

    @property
    def noun(self) -> str:
        article = "a" if self in (Kind.UNION, Kind.SCALAR) else "an"
        return f"{article} {self.name.lower().replace('_', ' ')} type"


WITH_FIELDS = frozenset({Kind.OBJECT, Kind.INTERFACE})
ABSTRACT = frozenset({Kind.INTERFACE, Kind.UNION})
COMPOSITE = WITH_FIELDS | ABSTRACT


@dataclass(slots=True, eq=False, kw_only=True)
class Use(Located):
    """A use is one application of a directive, such as `@key(fields: "id")` on a type."""

    name: str
    arguments: dict[str, Any] = field(default_factory=dict)
    meaning: str | None = None  # This is its name in its specification, whatever it is imported as.
    part: int = 0  # This is 0 on a type's definition, and a different number on each of its extensions.


@dataclass(slots=True, eq=False, kw_only=True)
class Element(Located):
    """An element is any part of a schema that has a definition.

    Its members are its fields, enum values or arguments.
    """

    name: str = ""
    description: str | None = None
    linked: bool = False  # A linked definition belongs to GraphQL itself or to a linked feature.
    uses: list[Use] = field(default_factory=list)
    members: dict[str, Member] = field(default_factory=dict, repr=False)

    def __str__(self) -> str:
        """Returns the schema coordinate."""
        return self.name

    @property
    def location(self) -> str:
        """This is the directive location that stands for this kind of element."""
        return ""

    def all(self, meaning: str) -> list[Use]:
        return [use for use in self.uses if use.meaning == meaning]

    def first(self, meaning: str) -> Use | None:
        for use in self.uses:
            if use.meaning == meaning:
                return use
        return None

    def discard(self, *meanings: str) -> None:
        self.uses = [use for use in self.uses if use.meaning not in meanings]

    def descendants(self) -> Iterator[Member]:
        for member in self.members.values():
            yield member
            yield from member.members.values()


@dataclass(slots=True, eq=False, kw_only=True)
class TypeDef(Element):
    """A type definition is a named type of any kind, with its extensions folded in."""

    kind: Kind
    interfaces: list[str] = field(default_factory=list)
    union_members: list[str] = field(default_factory=list)
    defined: bool = True  # This is False when the type has only extensions.
    written_name: str | None = None  # This is a subgraph's custom name for a root type.

    @property
    def location(self) -> str:
        return self.kind.name


@dataclass(slots=True, eq=False, kw_only=True)
class DirectiveDef(Element):
    """A directive definition declares a directive. Its members are the directive's arguments."""

    locations: list[str] = field(default_factory=list)
    repeatable: bool = False

    def __str__(self) -> str:
        return f"@{self.name}"


@dataclass(slots=True, eq=False, kw_only=True)
class Member(Element):
    """A member is a field, an input field, an argument, or an enum value (which has no type)."""

    parent: Element = field(repr=False)
    type: str = ""
    default: Any = Undefined
    part: int = 0
    # `mark_fields` sets these from the subgraph's directives.
    external: bool = False
    provided: bool = False
    shareable: bool = False
    used: bool = False

    def __str__(self) -> str:
        if isinstance(self.parent, TypeDef):
            return f"{self.parent}.{self.name}"
        return f"{self.parent}({self.name}:)"

    @property
    def location(self) -> str:
        if not isinstance(self.parent, TypeDef):
            return "ARGUMENT_DEFINITION"
        if self.parent.kind in WITH_FIELDS:
            return "FIELD_DEFINITION"
        return "ENUM_VALUE" if self.parent.kind is Kind.ENUM else "INPUT_FIELD_DEFINITION"

    @property
    def named_type(self) -> str:
        return self.type.strip("[]!")

    @property
    def required(self) -> bool:
        return self.type.endswith("!") and self.default is Undefined


@dataclass(slots=True, eq=False, kw_only=True)
class Schema(Element):
    """A schema is the types and directives of one subgraph, or of the supergraph.

    Its root types are always called Query, Mutation and Subscription, whatever the text called them.
    """

    name: str = "the schema"
    types: dict[str, TypeDef] = field(default_factory=dict, repr=False)
    directives: dict[str, DirectiveDef] = field(default_factory=dict, repr=False)
    _implementers: dict[str, list[TypeDef]] | None = field(default=None, repr=False)

    @property
    def location(self) -> str:
        return "SCHEMA"

    def elements(self) -> Iterator[Element]:
        yield self
        for definition in (*self.types.values(), *self.directives.values()):
            yield definition
            yield from definition.descendants()

    def types_of(self, *kinds: Kind) -> list[TypeDef]:
        return [type_ for type_ in self.types.values() if type_.kind in kinds and not type_.linked]

    def remove(self, name: str) -> TypeDef:
        self._implementers = None
        return self.types.pop(name)

    def kind_of(self, name: str) -> Kind | None:
        return self.types[name].kind if name in self.types else None

    def member(self, type_name: str, name: str) -> Member | None:
        return self.types[type_name].members.get(name) if type_name in self.types else None

    def implementers(self, interface: str) -> list[TypeDef]:
        """Returns the types that implement an interface. Call it only once every `implements` is in place."""
        if self._implementers is None:
            self._implementers = {}
            for type_ in self.types.values():
                for name in type_.interfaces:
                    self._implementers.setdefault(name, []).append(type_)
        return self._implementers.get(interface, [])

    def possible_types(self, type_: TypeDef) -> list[TypeDef]:
        if type_.kind is Kind.UNION:
            return [self.types[name] for name in type_.union_members if name in self.types]
        if type_.kind is Kind.INTERFACE:
            return [other for other in self.implementers(type_.name) if other.kind is Kind.OBJECT]
        return [type_]

    def is_subtype(self, narrow: str, wide: str) -> bool:
        """Says whether every value of the type reference `narrow` is also one of `wide`."""
        if narrow == wide:
            return True
        if narrow.endswith("!"):
            return self.is_subtype(narrow[:-1], wide.removesuffix("!"))
        if narrow.startswith("["):
            return wide.endswith("]") and self.is_subtype(narrow[1:-1], wide[1:-1])
        if narrow not in self.types or wide not in self.types:
            return False
        return wide in self.types[narrow].interfaces or narrow in self.types[wide].union_members


def is_root(type_: TypeDef) -> bool:
    return type_.kind is Kind.OBJECT and type_.name in ROOT_NAMES.values()
