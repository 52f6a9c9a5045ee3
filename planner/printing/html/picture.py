"""This module draws a plan as SVG: downwards if its stages are narrow, otherwise from left to right."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple
from unicodedata import east_asian_width

from graphql import FieldNode, InlineFragmentNode, OperationDefinitionNode, get_operation_ast

from plait.planner.printing.html import layout
from plait.planner.printing.html.layout import Spot, Stages
from plait.planner.printing.html.markup import Markup, tag
from plait.planner.printing.html.subject import Subject, counted, duration, place_of
from plait.planner.printing.nodes import PlanNode, subtitle, title

_WIDTH, _HEIGHT = 216, 70
_MARGIN = 24
_INSET = 12
_CORNER = 10
_ARROWHEAD = 7
_MOST_SIDE_BY_SIDE = 4
# SVG neither wraps nor shortens text, so it is cut to fit by the width of a letter.
_NAME_LETTER, _CODE_LETTER, _BADGE_LETTER = 8.0, 6.9, 6.1


class _Frame(NamedTuple):
    """A frame turns a stage and a place into pixels, for one direction of drawing.

    `along` runs with the arrows, and `across` runs through a stage.
    """

    is_downwards: bool
    length: int
    breadth: int
    gap_along: int
    gap_across: int

    def along(self, spot: Spot) -> float:
        return _MARGIN + spot.stage * (self.length + self.gap_along)

    def across(self, spot: Spot) -> float:
        return _MARGIN + spot.place * (self.breadth + self.gap_across) - self.gap_across / 2

    def xy(self, along: float, across: float) -> tuple[float, float]:
        return (across, along) if self.is_downwards else (along, across)

    def point(self, along: float, across: float) -> str:
        return "{:.1f},{:.1f}".format(*self.xy(along, across))

    def size(self, stages: Stages) -> tuple[float, float]:
        return self.xy(
            2 * _MARGIN + len(stages) * (self.length + self.gap_along) - self.gap_along,
            2 * _MARGIN + round(layout.breadth(stages) * (self.breadth + self.gap_across)) - self.gap_across,
        )


_DOWNWARDS = _Frame(True, _HEIGHT, _WIDTH, 54, 24)
_SIDEWAYS = _Frame(False, _WIDTH, _HEIGHT, 56, 26)


def draw(subject: Subject, stages: Stages) -> Markup:
    frame = _DOWNWARDS if layout.breadth(stages) < max(_MOST_SIDE_BY_SIDE + 1, len(stages)) else _SIDEWAYS
    if frame.is_downwards:
        layout.centre(stages)
    steps = [spot for stage in stages for spot in stage if not spot.is_passage]
    width, height = frame.size(stages)
    return tag(
        "svg",
        "picture",
        tag("g", "", (_arrow(subject, frame, last, spot) for spot in steps for last in spot.before)),
        (_card(subject, frame, spot) for spot in steps),
        width=width,
        height=height,
        viewBox=f"0 0 {width} {height}",
        data_flow="down" if frame.is_downwards else "right",
        role="group",
        aria_label="The plan. The arrow keys move between its steps.",
    )


def _arrow(subject: Subject, frame: _Frame, last: Spot, target: Spot) -> Markup:
    """The arrow that reaches `target` from the spot `last`, drawn all the way from its step."""
    trail = [target, last]
    while trail[-1].is_passage:
        trail.append(trail[-1].before[0])
    source = trail.pop()
    line = [f"M{frame.point(frame.along(source) + frame.length, frame.across(source))}"]
    for spot in reversed(trail):
        end = frame.along(spot) + (frame.length if spot.is_passage else -_ARROWHEAD)
        line += [_bend(frame, source, spot), f"L{frame.point(end, frame.across(spot))}"]
        source = spot
    tip, middle = frame.along(target) - 1, frame.across(target)
    head = (
        frame.point(tip - back, middle + side) for back, side in ((0, 0), (_ARROWHEAD, 4), (_ARROWHEAD, -4))
    )
    return tag(
        "g",
        "arrow deferred" if subject.nodes[target.step]["deferred"] else "arrow",
        tag("path", d="".join(line)),
        tag("polygon", points=" ".join(head)),
        data_from=last.step,
        data_to=target.step,
    )


def _bend(frame: _Frame, source: Spot, target: Spot) -> str:
    """The path of an arrow between two stages. Arrows that fan out far share a trunk, which is clearer."""
    start, end = frame.along(source) + frame.length, frame.along(target) - _ARROWHEAD - 3
    here, there, middle = frame.across(source), frame.across(target), (start + end) / 2
    point = frame.point
    if frame.is_downwards or source is not target.parent or there - here < 2 * _CORNER:
        return f"C{point(middle, here)} {point(middle, there)} {point(end, there)}"
    return (
        f"L{point(middle - _CORNER, here)}Q{point(middle, here)} {point(middle, here + _CORNER)}"
        f"L{point(middle, there - _CORNER)}Q{point(middle, there)} {point(middle + _CORNER, there)}"
    )


def _card(subject: Subject, frame: _Frame, spot: Spot) -> Markup:
    node = subject.nodes[spot.step]
    x, y = frame.xy(frame.along(spot), frame.across(spot) - frame.breadth / 2)
    states = {
        "deferred": node["deferred"],
        "failed": subject.errors(spot.step),
        "idle": subject.has_run and not subject.fetches[spot.step],
    }
    label = f"{title(node)}, {subtitle(node)}"
    return tag(
        "g",
        " ".join(["step", subject.hue(node["subgraph"]), *(state for state in states if states[state])]),
        tag("title", "", label),
        tag("rect", "ring", x=-4, y=-4, width=_WIDTH + 8, height=_HEIGHT + 8, rx=13),
        tag("rect", "card", width=_WIDTH, height=_HEIGHT, rx=9),
        # The inner element clips any text that is wider than its estimate.
        tag("svg", "", _lines(subject, node), width=_WIDTH - _INSET / 2, height=_HEIGHT),
        _badges(subject, node),
        transform=f"translate({x:.1f} {y:.1f})",
        data_step=spot.step,
        role="button",
        tabindex=-1,
        aria_label=label,
    )


def _lines(subject: Subject, node: PlanNode) -> Iterator[Markup]:
    number, room = str(node["id"]), _WIDTH - 2 * _INSET
    width = 11 + 7 * len(number)
    yield tag("rect", "number", x=_INSET, y=10, width=width, height=18, rx=5)
    yield tag("text", "number", number, x=_INSET + width / 2, y=23)
    time = ""
    if fetches := subject.fetches[node["id"]]:
        time = duration(subject.end(node["id"]) - fetches[0]["start_ms"])
        yield tag("text", "time", time, x=_WIDTH - _INSET, y=23)
    name = _fit(node["subgraph"], (room - width - 7 - len(time) * _CODE_LETTER) / _NAME_LETTER)
    yield tag("text", "name", name, x=_INSET + width + 7, y=24)
    # A long path is cut at its start, because paths differ most at their ends.
    yield tag("text", "place", _fit(place_of(node)[::-1], room / _CODE_LETTER)[::-1], x=_INSET, y=43)
    operation = get_operation_ast(subject.operations[node["id"]])
    assert operation
    fields = " ".join(dict.fromkeys(_top_fields(operation)))
    yield tag("text", "fields", _fit(fields, room / _CODE_LETTER), x=_INSET, y=58)


def _top_fields(parent: OperationDefinitionNode | FieldNode | InlineFragmentNode) -> Iterator[str]:
    """The fields that an operation adds at its step's path."""
    for selection in parent.selection_set.selections if parent.selection_set else ():
        if isinstance(selection, FieldNode) and selection.name.value != "_entities":
            yield selection.name.value
        elif isinstance(selection, FieldNode | InlineFragmentNode):
            yield from _top_fields(selection)


def _badges(subject: Subject, node: PlanNode) -> Iterator[Markup]:
    if node["deferred"]:
        yield _badge("defer", "@defer", _INSET, 0)
    if errors := subject.errors(node["id"]):
        yield _badge("error", counted(len(errors), "error"), None, 0)
    elif subject.has_run and not subject.fetches[node["id"]]:
        yield _badge("unasked", "not asked", None, 0)
    if node["alternatives"]:
        first, *others = node["alternatives"]
        yield _badge("failover", f"or {_fit(first, 16)}{f' +{len(others)}' if others else ''}", None, _HEIGHT)


def _badge(kind: str, text: str, x: float | None, y: float) -> Markup:
    """A label on the card's edge, at its right end unless `x` is given."""
    width = _columns(text) * _BADGE_LETTER + 12
    x = _WIDTH - _INSET - width if x is None else x
    return tag(
        "g",
        f"badge {kind}",
        tag("rect", x=x, y=y - 7.5, width=width, height=15, rx=7.5),
        tag("text", "", text, x=x + width / 2, y=y + 3.5),
    )


def _fit(text: str, room: float) -> str:
    if _columns(text) <= room:
        return text
    text = text[: int(room)]
    while text and _columns(text) + 1 > room:
        text = text[:-1]
    return f"{text}…"


def _columns(text: str) -> int:
    return sum(2 if east_asian_width(letter) in "WF" else 1 for letter in text)
