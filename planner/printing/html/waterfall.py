"""This module draws the waterfall, which shows each fetch of a run as a bar on one axis of time."""

from __future__ import annotations

from graphlib import TopologicalSorter
from math import ceil, floor, log10

from plait.planner.printing.html.details import list_errors, step_button
from plait.planner.printing.html.markup import Markup, tag
from plait.planner.printing.html.subject import Subject, Timing, duration, place_of

_MOST_TICKS = 5
# A bar takes at least this percentage of the axis, so that the shortest fetch can be seen.
_THINNEST = 0.6


def waterfall(subject: Subject) -> Markup | None:
    if not subject.timings:
        return None
    ticks = _ticks(max(map(subject.end, subject.nodes)))
    critical = _critical_path(subject)
    labels = [
        tag("text", "", f"{tick:g}{'' if tick else ' ms'}", x=f"{100 * tick / ticks[-1]:.2f}%", y=12)
        for tick in ticks[:-1]
    ]
    head = [
        tag("th", "who", "Step"),
        tag("th", "", tag("svg", "axis", labels, role="img", aria_label="Milliseconds since the start")),
        tag("th", "figure", "Time"),
        tag("th", "figure", "Entities"),
    ]
    rows = (_row(subject, fetch, ticks, fetch["step"] in critical) for fetch in subject.timings)
    return tag(
        "section",
        "waterfall",
        tag("h3", "", "Timings", tag("small", "", "The solid bars are the chain that took longest.")),
        tag("table", "", tag("thead", "", tag("tr", "", head)), rows),
    )


def _critical_path(subject: Subject) -> set[int]:
    """The step that ended last, the one that it waited for longest, and so on."""
    # A step that was not asked ended with the last of those that it waited for.
    ends: dict[int, float] = {}
    depends_on = {step: node["depends_on"] for step, node in subject.nodes.items()}
    for step in TopologicalSorter(depends_on).static_order():
        ends[step] = max([subject.end(step), *(ends[each] for each in depends_on[step])])
    path: set[int] = set()
    candidates = list(subject.nodes)
    while candidates:
        path.add(step := max(candidates, key=ends.__getitem__))
        candidates = depends_on[step]
    return path


def _ticks(total: float) -> list[float]:
    """Round numbers from zero, of which the last is at least `total`."""
    least = max(total, 0.01) / _MOST_TICKS
    power = 10.0 ** floor(log10(least))
    interval = next(factor * power for factor in (1, 2, 2.5, 5, 10) if factor * power >= least)
    return [index * interval for index in range(max(1, ceil(total / interval)) + 1)]


def _row(subject: Subject, fetch: Timing, ticks: list[float], is_critical: bool) -> Markup:
    step, scale = fetch["step"], 100 / ticks[-1]
    grid = [tag("line", x1=(x := f"{tick * scale:.2f}%"), x2=x, y1=0, y2="100%") for tick in ticks]
    bar = tag(
        "rect",
        "bar critical" if is_critical else "bar",
        x=f"{fetch['start_ms'] * scale:.2f}%",
        width=f"{max(fetch['duration_ms'] * scale, _THINNEST):.2f}%",
        y=13,
        height=14,
        rx=3,
    )
    place = f"{'failover at ' if fetch['failover'] else ''}{place_of(subject.nodes[step])}"
    cells = [
        tag("td", "who", step_button(subject, step, fetch["subgraph"]), tag("code", "", place, title=place)),
        tag(
            "td", "", tag("svg", "", grid, bar, role="img", aria_label=f"From {duration(fetch['start_ms'])}")
        ),
        tag("td", "figure", duration(fetch["duration_ms"])),
        tag("td", "figure", f"{fetch['entities']:,}" if fetch["entities"] else ""),
    ]
    errors = list_errors(fetch["errors"])
    return tag(
        "tbody",
        f"{subject.hue(fetch['subgraph'])}{' failed' if errors else ''}",
        tag("tr", "", cells),
        tag("tr", "", tag("td", "", errors, colspan=len(cells))) if errors else None,
        data_show=step,
    )
