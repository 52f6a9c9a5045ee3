"""Where planning stands: the objects that one fetch returned at a place, and those of one type among them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from planner.building.drafts import SelectionDraft, StepDraft
from planner.building.places import Place
from planner.plan import Input
from planner.selections import Call
from schemas.field_sets import FieldPath
from schemas.routes import Position


class Stored(NamedTuple):
    """A leaf that is planned already: its key, and the step that fetches it."""

    key: str
    step: StepDraft


@dataclass(slots=True, eq=False)
class Source:
    """The objects that `step` returns at `place`, for a field of each of `parents`.

    `steps` are those that go on from these objects, by what makes two of them the same.
    """

    place: Place
    step: StepDraft | None
    selections: SelectionDraft
    parents: list[Scope] = field(default_factory=list)
    scopes: list[Scope] = field(default_factory=list)
    steps: dict[Hashable, list[StepDraft]] = field(default_factory=dict)

    @property
    def wave(self) -> int:
        """The wave of a step that needs nothing but these objects."""
        return self.step.wave + 1 if self.step else 0


@dataclass(slots=True, eq=False)
class Scope:
    """The objects of one runtime type. `guard` holds the `__typename`s that pick them out, if any must.

    `given` holds what another plan has fetched for them; `helpers` the objects fetched for keys and
    requirements; `narrowed` the same objects once an `@interfaceObject` has learnt its types.
    """

    source: Source
    position: Position
    guard: frozenset[str] | None = None
    stored: dict[Call, Stored] = field(default_factory=dict)
    given: Mapping[FieldPath, Input] = field(default_factory=dict)
    helpers: dict[Hashable, Source] = field(default_factory=dict)
    narrowed: dict[Hashable, Source] = field(default_factory=dict)
    preferred: set[str] = field(default_factory=set)
