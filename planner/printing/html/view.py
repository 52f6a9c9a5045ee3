"""This module puts the picture, the waterfall of timings and the steps' details together."""

from __future__ import annotations

from collections.abc import Sequence

from plait.planner.printing.html.details import describe
from plait.planner.printing.html.layout import arrange
from plait.planner.printing.html.markup import Markup, tag
from plait.planner.printing.html.picture import draw
from plait.planner.printing.html.subject import Subject, Timing, counted, duration
from plait.planner.printing.html.waterfall import waterfall
from plait.planner.printing.nodes import PlanNode

_ZOOMS = (("out", "\N{MINUS SIGN}", "Zoom out"), ("fit", "Fit", "Fit the whole plan"), ("in", "+", "Zoom in"))


def print_html(
    nodes: Sequence[PlanNode],
    timings: Sequence[Timing] | None = None,
    cost: int | None = None,
    all_subgraphs: Sequence[str] = (),
) -> Markup:
    """`timings` are those of a run, if there was one, and `cost` is the operation's estimated cost.

    Given `all_subgraphs` of a small graph, each of them has the same colour in every plan.
    """
    if not nodes:
        notice = tag("p", "notice", "No steps: the gateway answers this operation by itself.")
        return tag("div", "overview", notice)
    subject = Subject(nodes, timings, all_subgraphs)
    stages = arrange({node["id"]: node["depends_on"] for node in nodes})
    overview = tag(
        "div",
        "overview",
        _toolbar(subject, len(stages), cost),
        tag("div", "canvas", draw(subject, stages)),
        waterfall(subject),
    )
    details = tag(
        "aside",
        "details",
        (describe(subject, node) for node in nodes),
        aria_label="The chosen step",
        tabindex=0,
    )
    return tag("div", "plan", overview, details)


def _toolbar(subject: Subject, stages: int, cost: int | None) -> Markup:
    summary = f"{counted(len(subject.nodes), 'step')} in {counted(stages, 'stage')}"
    if subject.timings:
        summary += f", {duration(max(map(subject.end, subject.nodes)))}"
    if cost is not None:
        summary += f", estimated cost {cost:,}"
    zooms = (
        tag("button", "", text, type="button", data_zoom=zoom, aria_label=label, title=label)
        for zoom, text, label in _ZOOMS
    )
    return tag(
        "div",
        "toolbar",
        tag("strong", "summary", summary),
        tag("span", "legend", map(subject.chip, subject.subgraphs)),
        tag("span", "zoom", zooms),
    )
