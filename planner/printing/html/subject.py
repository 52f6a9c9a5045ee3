"""This module holds the plan that a page shows, and words its paths, counts and durations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from graphql import parse

from plait.planner.printing.html.markup import Markup, tag
from plait.planner.printing.nodes import PlanNode

# A timing describes one fetch, as the `timings` extension has it.
Timing = Mapping[str, Any]

# The style sheet has this many colours, as the classes `hue0`, `hue1` and so on.
_HUES = 12


class Subject:
    """The subject of a page is a plan's nodes and, if the plan has run, the timings of its fetches."""

    def __init__(
        self, nodes: Sequence[PlanNode], timings: Sequence[Timing] | None, all_subgraphs: Sequence[str]
    ) -> None:
        self.nodes = {node["id"]: node for node in nodes}
        self.operations = {node["id"]: parse(node["operation"], no_location=True) for node in nodes}
        self.has_run = timings is not None
        self.timings = timings or ()
        self.fetches: dict[int, list[Timing]] = {step: [] for step in self.nodes}
        for timing in self.timings:
            self.fetches[timing["step"]].append(timing)
        self.subgraphs = list(dict.fromkeys(node["subgraph"] for node in nodes))
        # A large graph has too few colours to go round, so they go to the subgraphs of this plan.
        coloured = all_subgraphs if 0 < len(all_subgraphs) <= _HUES else self.subgraphs
        self._hues = {name: index % _HUES for index, name in enumerate(coloured)}

    def hue(self, subgraph: str) -> str:
        return f"hue{self._hues.setdefault(subgraph, len(self._hues) % _HUES)}"

    def chip(self, subgraph: str) -> Markup:
        return tag("span", f"chip {self.hue(subgraph)}", subgraph)

    def errors(self, step: int) -> list[str]:
        return [message for fetch in self.fetches[step] for message in fetch["errors"]]

    def end(self, step: int) -> float:
        return max((fetch["start_ms"] + fetch["duration_ms"] for fetch in self.fetches[step]), default=0.0)


def place_of(node: PlanNode) -> str:
    return ".".join(node["path"]) or "root"


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or f'{one}s'}"


def duration(milliseconds: float) -> str:
    if milliseconds >= 1000:
        return f"{milliseconds / 1000:.2f} s"
    return f"{milliseconds:.{1 if milliseconds < 100 else 0}f} ms"
