"""This module describes the objects that the builder is planning fields for.

`FetchedObjects` are all that one step returns at one path, and a `TypeScope` is those of one runtime type.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping

from msgspec import Struct, field

from plait.planner.building.drafts import SelectionDraft, StepDraft
from plait.planner.building.response_keys import ResponseKeys
from plait.planner.plan import Input
from plait.planner.selections import Call
from plait.schemas.field_sets import FieldPath
from plait.schemas.routes import Position


class Stored(Struct, frozen=True):
    """This is the record of a leaf that is planned already: its key, and the step that fetches it."""

    key: str
    step: StepDraft


class FetchedObjects(Struct, eq=False):
    """These are the objects that `step` returns at one path, as the value of a field of each of `parents`.

    `keys` names the fields at that path. `steps` holds the steps that start from these objects, grouped by
    what two fields must have in common to share a step.
    """

    keys: ResponseKeys
    step: StepDraft | None
    selections: SelectionDraft
    parents: list[TypeScope] = field(default_factory=list)
    scopes: list[TypeScope] = field(default_factory=list)
    steps: dict[Hashable, list[StepDraft]] = field(default_factory=dict)

    @property
    def wave(self) -> int:
        """The wave of a step that needs nothing but these objects."""
        return self.step.wave + 1 if self.step else 0


class TypeScope(Struct, eq=False):
    """A type scope is those of the fetched `objects` that have one runtime type.

    If there are other types as well, `guard` holds the `__typename`s that pick these objects out. `stored`
    holds the leaves that are planned for them so far, and `given` those that a failover plan inherits from
    the original plan. `helpers` holds the objects that are fetched below them for keys and `@requires`
    inputs. `narrowed` holds the same objects after a step has fetched the types that an `@interfaceObject`
    hides. `preferred` names the subgraphs that are asked about them anyway.
    """

    objects: FetchedObjects
    position: Position
    guard: frozenset[str] | None = None
    stored: dict[Call, Stored] = field(default_factory=dict)
    given: Mapping[FieldPath, Input] = field(default_factory=dict)
    helpers: dict[Hashable, FetchedObjects] = field(default_factory=dict)
    narrowed: dict[Hashable, FetchedObjects] = field(default_factory=dict)
    preferred: set[str] = field(default_factory=set)
