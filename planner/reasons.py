"""This module explains why a field is fetched from its subgraph, or why no subgraph can serve it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from msgspec import Struct
from msgspec.structs import replace

from plait.planner.building.drafts import StepDraft
from plait.planner.plan import Path, PlanningError, Reason
from plait.planner.selections import SelectedField, Selection
from plait.schemas.field_sets import print_field_set
from plait.schemas.routes import TYPENAME, Position, Route, Routes

_HIDDEN_TYPE = "the response needs the runtime type, which an @interfaceObject hides"


class Decision(Struct, frozen=True):
    """A decision records that `step` fetches the client's `field` for the objects at `position`.

    `route` is None if the field was being fetched already, as another step's input.
    """

    field: SelectedField
    position: Position
    route: Route | None
    step: StepDraft


class Helper(Struct, frozen=True):
    """A helper is a field at `path` that `step` fetches for the gateway's own use.

    It is an input of the field `consumer`. If that is None, it tells the type that an `@interfaceObject`
    hides.
    """

    path: Path
    position: Position
    step: StepDraft
    consumer: str | None


def give_reasons(
    routes: Routes, decisions: Iterable[Decision], helpers: Iterable[Helper], ids: Mapping[StepDraft, int]
) -> tuple[Reason, ...]:
    """The client's fields in the order that they are written, then those that only other steps need."""
    reasons = []
    for decision in sorted(decisions, key=lambda each: _document_order(each.field)):
        field = decision.field
        reason = _reason(routes, _path(field), decision.position, field.call.name, decision.step, ids)
        reasons.append(replace(reason, why=_why(decision, has_others=bool(reason.others))))
    explained = {(reason.step, reason.coordinate) for reason in reasons}
    for helper in helpers:
        reason = _reason(routes, helper.path, helper.position, helper.path[-1], helper.step, ids)
        if (reason.step, reason.coordinate) not in explained:
            why = f"it is an input of the step for {helper.consumer}" if helper.consumer else _HIDDEN_TYPE
            reasons.append(replace(reason, why=why))
    return tuple(reasons)


def out_of_reach(routes: Routes, what: SelectedField | Selection, position: Position) -> PlanningError:
    """The error for a field, or for the runtime type that a selection on an `@interfaceObject` needs."""
    if isinstance(what, SelectedField):
        name, subject, path = what.call.name, f"{position.type}.{what.call.name}", _path(what)
    else:
        name, subject, path = TYPENAME, f"The runtime type of {position.type}", _path(what.owner)
    origin = f' from subgraph "{position.subgraph}"' if position.subgraph else ""
    obstacles = [f'in "{subgraph}", {why}' for subgraph, why in routes.dead_ends(position, name).items()]
    return PlanningError(
        f"{subject} (at {'.'.join(path)}) is out of reach{origin}: "
        f"{'; '.join(obstacles) or 'no subgraph defines it for these objects'}."
    )


def _reason(
    routes: Routes, path: Path, at: Position, name: str, draft: StepDraft, ids: Mapping[StepDraft, int]
) -> Reason:
    able = dict.fromkeys(each.subgraph for each in routes.to_field(at, name))
    others = tuple(subgraph for subgraph in able if subgraph != draft.subgraph)
    dead_ends = {each: why for each, why in routes.dead_ends(at, name).items() if each != draft.subgraph}
    return Reason(
        path, f"{at.type}.{name}", ids[draft.for_type(at.type)], draft.subgraph, "", others, dead_ends
    )


def _why(decision: Decision, *, has_others: bool) -> str:
    field, position, route, draft = decision.field, decision.position, decision.route, decision.step
    if route is None:
        return "another step needs it as an input"
    if route.depth == 0:
        is_provided = any(path[0].name == field.call.name for path in position.provided)
        return "@provides brings it with its parent" if is_provided else "it comes with its parent"
    why = "it reaches the most fields with the fewest requests" if has_others else "no other can serve it"
    if sent := draft.for_type(position.type).representations.get((position.type, route.type)):
        why += f"; entered by the key {' '.join(each.name for each in sent.key)}"
    if route.field.requires:
        why += f"; requires {print_field_set(route.field.requires)}"
    return why


def _path(field: SelectedField | None) -> Path:
    return (*_path(field.parent.owner), field.response_name) if field else ()


def _document_order(field: SelectedField | None) -> tuple[int, ...]:
    """A key that sorts fields as they are written. The lowest bit of a field's leaves is its own number."""
    if field is None:
        return ()
    return (*_document_order(field.parent.owner), (field.leaves & -field.leaves).bit_length())
