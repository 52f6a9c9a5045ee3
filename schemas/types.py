"""These records hold what the supergraph says of each type: its subgraphs, its keys and its fields."""

from __future__ import annotations

from dataclasses import dataclass, field

from plait.schemas.field_sets import FieldSet


@dataclass(frozen=True, slots=True)
class Subgraph:
    """A subgraph is one of the services behind the gateway."""

    name: str
    url: str


@dataclass(frozen=True, slots=True)
class ContextArgument:
    """A context argument is one that the gateway fills, because it is marked `@fromContext`.

    Its value is `selection`, read from the nearest ancestor that sets `context`.
    """

    name: str
    type: str
    context: str
    selection: FieldSet


@dataclass(frozen=True, slots=True)
class JoinField:
    """A join field is a field as one subgraph defines it, which the supergraph records in `@join__field`."""

    type: str
    external: bool = False
    requires: FieldSet = ()
    provides: FieldSet = ()
    context_arguments: tuple[ContextArgument, ...] = ()
    override_label: str | None = None
    overrides: bool = False


@dataclass(slots=True)
class FieldDefinition:
    """A field definition is a field of the supergraph, with each subgraph's version of it.

    `arguments` maps each argument's name to whether it has a default.
    """

    name: str
    type: str
    arguments: dict[str, bool]
    subgraphs: dict[str, JoinField]

    @property
    def variants(self) -> tuple[tuple[str, str, str], ...]:
        """Lists (subgraph, its type, the supergraph's type) wherever a subgraph narrows the field."""
        return tuple(
            (name, each.type, self.type) for name, each in self.subgraphs.items() if each.type != self.type
        )


@dataclass(slots=True)
class CompositeType:
    """A composite type is an object, interface or union of the supergraph.

    `keys` holds each subgraph's resolvable keys, and `members` the runtime types that each can return.
    `local_names` holds what subgraphs call a root type, where the supergraph says so.
    """

    name: str
    is_abstract: bool
    subgraphs: tuple[str, ...] = ()
    fields: dict[str, FieldDefinition] = field(default_factory=dict)
    keys: dict[str, list[FieldSet]] = field(default_factory=dict)
    interface_objects: set[str] = field(default_factory=set)
    contexts: set[str] = field(default_factory=set)
    supertypes: list[str] = field(default_factory=list)
    possible_types: list[str] = field(default_factory=list)
    members: dict[str, list[str]] = field(default_factory=dict)
    local_names: dict[str, str] = field(default_factory=dict)

    def runtime_types(self, subgraph: str) -> list[str]:
        """Returns the object types that `subgraph` can return here.

        An `@interfaceObject` stands for itself.
        """
        if not self.is_abstract or subgraph in self.interface_objects:
            return [self.name]
        return self.members.get(subgraph, [])

    def name_in(self, subgraph: str) -> str:
        return self.local_names.get(subgraph, self.name)

    def is_a(self, name: str) -> bool:
        return name == self.name or name in self.supertypes
