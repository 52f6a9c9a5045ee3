"""This module writes the panel beside the picture, which shows all that is known of one step."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from graphql import print_ast

from plait.planner.printing.html.markup import Content, Markup, tag
from plait.planner.printing.html.subject import Subject, Timing, counted, duration, place_of
from plait.planner.printing.nodes import PlanNode


def describe(subject: Subject, node: PlanNode) -> Markup:
    step = node["id"]
    return tag(
        "section",
        f"detail {subject.hue(node['subgraph'])}",
        tag(
            "h2",
            "",
            tag("span", "number", str(step)),
            node["subgraph"],
            tag("small", "", f"{node['type']} step"),
        ),
        tag("dl", "", ((tag("dt", "", name), tag("dd", "", value)) for name, value in _facts(subject, node))),
        list_errors(subject.errors(step)),
        tag("h3", "", "Operation"),
        tag("pre", "", print_ast(subject.operations[step]), tabindex=0),
        _reasons(subject, node.get("fields", ())),
        data_detail=step,
        hidden="",
    )


def list_errors(messages: Iterable[str]) -> Markup | None:
    """List each message once with its count, since the items of a list often fail in the same way."""
    items = [
        tag("li", "", message, f" ({count:,} times)" if count > 1 else None)
        for message, count in Counter(messages).items()
    ]
    return tag("ul", "errors", items) if items else None


def step_button(subject: Subject, step: int, subgraph: str) -> Markup:
    number = tag("span", "number", str(step))
    return tag("button", f"link {subject.hue(subgraph)}", number, subgraph, type="button", data_show=step)


def _facts(subject: Subject, node: PlanNode) -> Iterator[tuple[str, Content]]:
    yield "Path", tag("code", "", place_of(node))
    if waits := node["depends_on"]:
        yield "Waits for", [step_button(subject, each, subject.nodes[each]["subgraph"]) for each in waits]
    if node["representations"]:
        yield "Sends", [tag("code", "", each) for each in node["representations"]]
    if node["alternatives"]:
        yield "Fails over to", map(subject.chip, node["alternatives"])
    if node["deferred"]:
        yield "Deferred", [tag("code", "", label or "no label") for label in node["deferred"]]
    for fetch in subject.fetches[node["id"]]:
        yield "Failover" if fetch["failover"] else "Took", _took(fetch)
        if counts := fetch.get("cache"):
            hits, misses = counted(counts["hits"], "hit"), counted(counts["misses"], "miss", "misses")
            yield "Cache", f"{hits}, {misses}, {counts['stale']:,} stale"
    if subject.has_run and not subject.fetches[node["id"]]:
        yield "Took", "not asked: there was nothing to fetch"


def _took(fetch: Timing) -> str:
    where = f" in {fetch['subgraph']}" if fetch["failover"] else ""
    entities = f" for {counted(fetch['entities'], 'entity', 'entities')}" if fetch["entities"] else ""
    return f"{duration(fetch['duration_ms'])}{where}{entities}"


def _reasons(subject: Subject, fields: Iterable[dict[str, Any]]) -> Content:
    """Fields that are here for the same reason stand together."""
    groups: dict[Content, list[Markup]] = {}
    for field in fields:
        name = tag("code", "", field["field"], title=".".join(field["path"]))
        groups.setdefault(_reason(subject, field), []).append(name)
    items = [tag("li", "", tag("div", "names", names), reason) for reason, names in groups.items()]
    return [tag("h3", "", "Why this subgraph"), tag("ul", "reasons", items)] if items else None


def _reason(subject: Subject, field: dict[str, Any]) -> tuple[Markup, ...]:
    lines = [tag("p", "", field["why"])]
    if field["others"]:
        lines.append(tag("p", "aside", "could also come from ", map(subject.chip, field["others"])))
    lines += (tag("p", "aside", f"dead end in {name}: {why}") for name, why in field["dead_ends"].items())
    return tuple(lines)
