"""This module reads what a supergraph records of its source schemas: their lookups and required arguments.

Types are named as the subgraph's own server names them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from plait.schemas.gateway_features import feature_uses
from plait.schemas.links import PLAIT_SPECS
from plait.schemas.supergraph import Supergraph, SupergraphError

LOOKUP_SPEC = f"{PLAIT_SPECS}/lookup"

Path = tuple[str, ...]


@dataclass(frozen=True, slots=True)
class InputValue:
    """An input value is an argument or an input field that the gateway fills from an entity.

    It is the entity's value at `path`, or else an object made of `fields`. One that `is_batched` is a list,
    with such an item for each entity.
    """

    name: str
    type: str
    path: Path = ()
    fields: tuple[InputValue, ...] = ()
    is_batched: bool = False

    def parts(self) -> Iterator[InputValue]:
        """Yields this value and all the values inside it."""
        yield self
        for each in self.fields:
            yield from each.parts()


@dataclass(frozen=True, slots=True)
class Lookup:
    """A lookup is a field that returns an entity by its key. `path` leads to it from the query root.

    One that `is_batched` takes a list of keys and returns a list. One that `is_abstract` returns other
    types too.
    """

    type: str
    path: Path
    arguments: tuple[InputValue, ...]
    is_abstract: bool = False
    key: tuple[Path, ...] = field(init=False)
    is_batched: bool = field(init=False)

    def __post_init__(self) -> None:
        parts = [part for argument in self.arguments for part in argument.parts()]
        object.__setattr__(self, "key", paths_of(self.arguments))
        object.__setattr__(self, "is_batched", any(part.is_batched for part in parts))


@dataclass
class SourceSchema:
    """A source schema is a subgraph without `_entities`.

    It has `lookups` by entity type, and `required` arguments by the names of a type and its field.
    """

    lookups: dict[str, list[Lookup]] = field(default_factory=dict)
    required: dict[tuple[str, str], tuple[InputValue, ...]] = field(default_factory=dict)

    @cached_property
    def implementations(self) -> dict[str, list[str]]:
        """This maps each interface that has a lookup of its own to its object types."""
        lookups = [lookup for lookups in self.lookups.values() for lookup in lookups]
        returned = {lookup.path: lookup.type for lookup in lookups if not lookup.is_abstract}
        found: dict[str, list[str]] = {}
        for lookup in lookups:
            if lookup.is_abstract and lookup.path in returned:
                found.setdefault(returned[lookup.path], []).append(lookup.type)
        return found


def paths_of(values: tuple[InputValue, ...]) -> tuple[Path, ...]:
    """Returns the paths of an entity that some input values read."""
    return tuple(dict.fromkeys(part.path for value in values for part in value.parts() if part.path))


def read_source_schemas(supergraph: Supergraph) -> dict[str, SourceSchema]:
    """Returns the subgraphs that have lookups, by name. Raises `SupergraphError`."""
    schemas: dict[str, SourceSchema] = {}
    try:
        for use in feature_uses(supergraph, "lookup", "@field"):
            lookup = Lookup(
                use["type"], _path(use["path"]), _values(use["arguments"]), bool(use.get("abstract"))
            )
            schema = schemas.setdefault(use["subgraph"], SourceSchema())
            schema.lookups.setdefault(lookup.type, []).append(lookup)
        for use in feature_uses(supergraph, "lookup", "@require"):
            schema = schemas.setdefault(use["subgraph"], SourceSchema())
            schema.required[use["type"], use["field"]] = _values(use["arguments"])
    except (KeyError, TypeError, AttributeError) as error:
        raise SupergraphError(
            f"A lookup in the supergraph is malformed ({error}). Compose it again."
        ) from error
    for lookups in (lookups for schema in schemas.values() for lookups in schema.lookups.values()):
        lookups.sort(key=lambda lookup: not lookup.is_batched)  # One call for many entities is cheaper.
    return schemas


def _values(written: Any) -> tuple[InputValue, ...]:
    return tuple(
        InputValue(
            each["name"],
            each["type"],
            _path(each["path"]) if "path" in each else (),
            () if "path" in each else _values(each["fields"]),
            bool(each.get("batched")),
        )
        for each in written
    )


def _path(text: str) -> Path:
    return tuple(text.split("."))
