"""This module holds drafts, which are steps and selections that can still be added to.

When every field has its step, three stages turn the drafts into the immutable steps of a plan:
`split_by_type`, `number_steps` and `finish_steps`.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from msgspec import Struct, field
from msgspec.structs import replace

from plait.planner.plan import ContextVariable, Field, Input, OperationType, Path, Representation, Step
from plait.planner.selections import Call
from plait.schemas.routes import TYPENAME
from plait.schemas.supergraph import Supergraph


class FieldDraft(Struct, eq=False):
    """A field draft is one field of a subgraph operation that is being built.

    `on` holds the subgraph's types that it is selected on, and `wanted_for` the runtime types of the objects
    that need it. The two differ where an `@interfaceObject` stands for those objects.
    """

    key: str
    call: Call
    type: str
    selections: SelectionDraft | None
    context: tuple[tuple[str, str], ...] = ()
    on: dict[str, None] = field(default_factory=dict)
    wanted_for: set[str] = field(default_factory=set)


class SelectionDraft(Struct, eq=False):
    """A selection draft is a selection set that is being built, on the subgraph's type `type_name`.

    `type_name` is None for the selection set of `_entities`.
    """

    type_name: str | None
    fields: dict[tuple[str, SelectionDraft | None], FieldDraft] = field(default_factory=dict)
    has_typename: bool = False


class RepresentationDraft(Struct, eq=False):
    """A representation draft says how a step that is being built sends objects of one type to `_entities`.

    `requires` gets a field's inputs only once the field has a key to be stored under. `promised` has them as
    soon as the field's step is chosen, so that a field with clashing inputs is kept out of that step.
    """

    type_name: str
    types: frozenset[str] | None
    key: list[Input]
    requires: dict[str, tuple[Input, ...]] = field(default_factory=dict)
    promised: set[tuple[Input, ...]] = field(default_factory=set)


class StepDraft(Struct, eq=False):
    """A step draft is a step that is being built.

    `wave` is the round of requests that it belongs to. It is one more than the wave of its latest dependency,
    so no step can come to depend on itself. If the step is split by runtime type, `handed_over` holds the new
    step for each type that has left it.
    """

    subgraph: str
    path: Path
    wave: int
    selections: SelectionDraft
    operation: OperationType = "query"
    defer: frozenset[int] = frozenset()
    context: tuple[ContextVariable, ...] = ()
    types: frozenset[str] | None = None
    depends_on: set[StepDraft] = field(default_factory=set)
    representations: dict[tuple[str, str], RepresentationDraft] = field(default_factory=dict)
    alternatives: set[str] = field(default_factory=set)
    handed_over: dict[str, StepDraft] = field(default_factory=dict)

    def for_type(self, name: str) -> StepDraft:
        return self.handed_over.get(name, self)


def split_by_type(drafts: Iterable[StepDraft]) -> list[StepDraft]:
    """Split each step whose runtime types want different fields. Its dependents wait for all the pieces.

    An `@interfaceObject` cannot tell the types apart, so one step would fetch all the fields for all of them.
    """
    steps = [each for draft in drafts for each in (draft, *_split_off(draft))]
    if any(draft.handed_over for draft in steps):
        for draft in steps:
            draft.depends_on |= {
                each for earlier in draft.depends_on for each in earlier.handed_over.values()
            }
    return steps


def _split_off(draft: StepDraft) -> list[StepDraft]:
    """Leave the step with the types that want what its first type does, and return new steps for the rest."""
    if len(draft.representations) < 2 or all(own == sent for own, sent in draft.representations):
        return []
    fields, representations = draft.selections.fields, draft.representations
    steps: dict[Hashable, StepDraft] = {}
    for (own, sent), representation in representations.items():
        wanted = {identity: each for identity, each in fields.items() if own in each.wanted_for}
        if (step := steps.get(tuple(wanted))) is None:
            step = steps[tuple(wanted)] = replace(draft, handed_over={}) if steps else draft
            step.selections, step.representations = SelectionDraft(None, wanted), {}
        step.representations[own, sent] = representation
        if step is not draft:
            draft.handed_over[own] = step
    return list(steps.values())[1:]


def number_steps(drafts: Iterable[StepDraft]) -> dict[StepDraft, int]:
    """Give each step its id, in the order of the waves."""
    return {draft: index for index, draft in enumerate(sorted(drafts, key=lambda draft: draft.wave))}


def finish_steps(supergraph: Supergraph, ids: dict[StepDraft, int]) -> tuple[Step, ...]:
    return tuple(_finish_step(supergraph, draft, ids) for draft in ids)


def _finish_step(supergraph: Supergraph, draft: StepDraft, ids: dict[StepDraft, int]) -> Step:
    implied = {earlier for dependency in draft.depends_on for earlier in dependency.depends_on}
    can_fail_over = draft.operation == "query" and not draft.context
    types, subgraph = supergraph.types, draft.subgraph
    roots = (types[name] for name in supergraph.root_types.values() if name in types)
    return Step(
        id=ids[draft],
        subgraph=subgraph,
        selections=_finish_selections(supergraph, subgraph, draft.selections),
        path=draft.path,
        depends_on=tuple(sorted(ids[dependency] for dependency in draft.depends_on - implied)),
        representations=tuple(
            Representation(
                types[each.type_name].name_in(subgraph), tuple(each.key), each.requires, each.types
            )
            for each in draft.representations.values()
        ),
        operation=draft.operation,
        context=draft.context,
        alternatives=tuple(sorted(draft.alternatives)) if can_fail_over else (),
        defer=draft.defer,
        types=draft.types,
        renamed={root.name_in(subgraph): root.name for root in roots if subgraph in root.local_names},
    )


def _finish_selections(supergraph: Supergraph, subgraph: str, draft: SelectionDraft) -> tuple[Field, ...]:
    fields = [Field(TYPENAME)] if draft.has_typename else []
    for each in draft.fields.values():
        call, below = each.call, each.selections
        on = () if _needs_no_condition(supergraph, subgraph, draft, each) else each.on
        # A root type is left unnamed, since a subgraph may call it by a name that the supergraph lacks.
        is_named = below is not None and below.type_name not in supergraph.root_types.values()
        fields.append(
            Field(
                name=call.name,
                selections=_finish_selections(supergraph, subgraph, below) if below else (),
                alias=None if each.key == call.name else each.key,
                arguments=call.arguments,
                variables=call.variables,
                on=tuple([supergraph.types[name].name_in(subgraph) for name in on]) if on else (),
                type_name=below.type_name if below and is_named else None,
                directives=call.directives,
                enclosed_by=call.enclosed_by,
                context=each.context,
                nullable=not each.type.endswith("!"),
            )
        )
    # A selection set may not be empty, so it gets `__typename`. That has an alias, because an
    # @interfaceObject would answer with the interface's name, which must not be taken for the runtime type.
    return tuple(fields) or (Field(TYPENAME, alias="__"),)


def _needs_no_condition(
    supergraph: Supergraph, subgraph: str, parent: SelectionDraft, draft: FieldDraft
) -> bool:
    """Whether the field can be selected on the parent's own type, not once for each runtime type."""
    if parent.type_name is None:
        return False
    if parent.type_name in draft.on:
        return True
    type_ = supergraph.types[parent.type_name]
    definition = type_.fields.get(draft.call.name)
    return (
        definition is not None
        and subgraph in definition.subgraphs
        and definition.subgraphs[subgraph].type == draft.type
        and len(draft.on) == len(type_.runtime_types(subgraph))
        and all(
            supergraph.types[name].fields[definition.name].arguments == definition.arguments
            for name in draft.on
        )
    )
