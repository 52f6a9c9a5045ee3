"""This module defines a plan, which is plain data: the steps that fetch, and the shape of the response.

Steps write into one tree of objects, and the shape says how to read the response from that tree. Each field
has a *key* in the tree, fixed when it is planned. The key is the client's response name where that is free,
and otherwise a name that no other field has.

Most of these records, and of the planner's own, are msgspec structs, because a plan takes hundreds of them
and a struct is built several times as fast as a dataclass.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from msgspec import Struct

Path = tuple[str, ...]
OperationType = Literal["query", "mutation", "subscription"]

# This is the key of an output that no step fetches.
ABSENT = ""


class Input(Struct, frozen=True):
    """An input is a value that a step reads from the tree at `key` and sends to its subgraph as `name`.

    With `types`, only objects of those types have it. `type` is its printed type, if that is known.
    """

    name: str
    key: str
    children: tuple[Input, ...] = ()
    types: frozenset[str] | None = None
    arguments: str = ""
    nullable: bool = True
    type: str = ""


class Field(NamedTuple):
    """This is a field of a subgraph operation, selected under each type condition in `on`, or under none.

    `arguments` and `directives` are as printed, and so is `enclosed_by`, the directives of the client's
    fragments around it. `context` pairs each `@fromContext` argument with its variable. `type_name` is the
    type that `selections` are made on.
    """

    name: str
    selections: tuple[Field, ...] = ()
    alias: str | None = None
    arguments: str = ""
    variables: tuple[str, ...] = ()
    on: tuple[str, ...] = ()
    type_name: str | None = None
    directives: str = ""
    enclosed_by: str = ""
    context: tuple[tuple[str, str], ...] = ()
    nullable: bool = True

    @property
    def key(self) -> str:
        return self.alias or self.name


class Representation(Struct, frozen=True):
    """A representation says how a step sends objects to `_entities`, as entities of the type `type_name`.

    It applies to the objects whose `__typename` is in `types`, or to all of them if that is None. `requires`
    holds the `@requires` inputs by the key of the field that needs them.
    """

    type_name: str
    key: tuple[Input, ...]
    requires: Mapping[str, tuple[Input, ...]] = {}
    types: frozenset[str] | None = None


class ContextSource(Struct, frozen=True):
    """A context source is an ancestor from which the value of a `@fromContext` argument can be read.

    The ancestor is `levels` keys up the path, and must be of one of `types`. `inputs` read the value from it.
    """

    levels: int
    inputs: tuple[Input, ...]
    types: frozenset[str] | None = None


class ContextVariable(Struct, frozen=True):
    """A context variable carries a `@fromContext` argument, read from the first of `sources` that fits."""

    name: str
    type: str
    sources: tuple[ContextSource, ...]


@dataclass(frozen=True, slots=True)
class Step:
    """A step is one selection for one subgraph, whose result belongs to the objects at `path`.

    It starts when all of `depends_on` have finished. `alternatives` are the subgraphs that can serve some of
    its fields when its own is down. `defer` holds the ids of the `@defer` fragments it is for. A root step
    below a union or an interface is only for the objects whose `__typename` is in `types`. Type conditions
    and representations use the subgraph's type names, and `renamed` maps those that differ to the
    supergraph's.
    """

    id: int
    subgraph: str
    selections: tuple[Field, ...]
    path: Path = ()
    depends_on: tuple[int, ...] = ()
    representations: tuple[Representation, ...] = ()
    operation: OperationType = "query"
    context: tuple[ContextVariable, ...] = ()
    alternatives: tuple[str, ...] = ()
    defer: frozenset[int] = frozenset()
    types: frozenset[str] | None = None
    renamed: Mapping[str, str] = field(default_factory=dict)

    @property
    def type(self) -> Literal["root", "entity"]:
        return "entity" if self.representations else "root"


class Output(Struct, frozen=True):
    """An output is a field of the response, with its `name` and its printed `type` in the API schema.

    `subgraph` puts its value at `key` in the tree. Without a key it is the object's `__typename`, the answer
    to the plan's `introspection` document of that index, or null because it is `denied`. `defer` holds the
    outermost deferred fragments that select it, and is empty if it belongs to the first part.
    """

    name: str
    type: str
    key: str | None = None
    shape: Shape | None = None
    enum_values: frozenset[str] | None = None
    subgraph: str | None = None
    introspection: int | None = None
    denied: bool = False
    defer: frozenset[int] = frozenset()


class Shape(Struct, frozen=True, eq=False):
    """A shape lists the fields of a response object, in order, for each runtime type.

    `type_name` is the runtime type where the plan knows it; otherwise the object's `__typename` tells.
    `fragments` holds, for each runtime type, the ids of the `@defer` fragments that begin here. `selected`
    holds, for a runtime type and a fragment's id, the names of the fields that the fragment selects here, in
    its own order, whether or not another part of the response has them too.
    """

    fields: Mapping[str, tuple[Output, ...]]
    type_name: str | None = None
    fragments: Mapping[str, tuple[int, ...]] = {}
    selected: Mapping[tuple[str, int], tuple[str, ...]] = {}


class DeferredFragment(Struct, frozen=True):
    """This is a fragment with `@defer`, which is delivered after its `parent`.

    Its id is its index in `Plan.fragments`.
    """

    label: str | None = None
    parent: int | None = None


class Reason(Struct, frozen=True):
    """A reason explains why the step `step` fetches the field `coordinate` from `subgraph`.

    `path` is the field's place in the response. `others` are the subgraphs that could serve it too, and
    `dead_ends` says why each of the rest that define it cannot.
    """

    path: Path
    coordinate: str
    step: int
    subgraph: str
    why: str
    others: tuple[str, ...] = ()
    dead_ends: Mapping[str, str] = {}


@dataclass(frozen=True, slots=True)
class Plan:
    """A plan is an immutable DAG of steps, together with the shape of the response.

    `variables` holds the printed type and default of each of the client's variables. `directives` are the
    operation's own, as printed, which use `directive_variables`.
    """

    steps: tuple[Step, ...]
    shape: Shape
    variables: Mapping[str, str] = field(default_factory=dict)
    operation: OperationType = "query"
    name: str | None = None
    directives: str = ""
    directive_variables: tuple[str, ...] = ()
    introspection: tuple[str, ...] = ()
    fragments: tuple[DeferredFragment, ...] = ()
    reasons: tuple[Reason, ...] = ()


def outputs_of(plan: Plan) -> list[Output]:
    """The fields of the response, at every depth. A shape that several types share is listed once."""
    outputs: list[Output] = []
    shapes = [plan.shape]
    for shape in shapes:
        own = [output for each in shape.fields.values() for output in each]
        outputs += own
        shapes += dict.fromkeys(output.shape for output in own if output.shape)
    return outputs


class PlanningError(Exception):
    """This error says that a valid operation cannot be planned, as when a field is out of reach."""
