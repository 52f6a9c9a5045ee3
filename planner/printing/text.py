"""This module prints a plan as a tree for the terminal, with each step under its last dependency."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from typing import Literal

from plait.planner.printing.line_breaks import lay_out
from plait.planner.printing.nodes import PlanNode, subtitle, title

Part = Literal["title", "branch", "label", "dead end"]
Style = Callable[[Part, str], str]

_WIDTH = 84


def print_text(nodes: Sequence[PlanNode], style: Style = lambda _, text: text) -> str:
    """`style` may add colour to each part of a line. It gets text that has been escaped."""

    def line(margin: str, part: Part, start: str, rest: str) -> str:
        styled = (margin and style("branch", margin)) + (start and style(part, _printable(start)))
        return styled + _printable(rest)

    children: dict[int | None, list[PlanNode]] = {}
    for node in nodes:
        children.setdefault(max(node["depends_on"], default=None), []).append(node)
    lines = []
    # A chain of mutations is as deep as it is long, so the tree is walked without recursion.
    stack = [(node, "", "") for node in reversed(children.get(None, []))]
    while stack:
        node, branch, indent = stack.pop()
        below = children.get(node["id"], [])
        lines.append(line(branch, "title", title(node), f", {subtitle(node)}"))
        lines += (line(f"{indent}{'│' if below else ' '}  ", *detail) for detail in _details(node))
        for child in reversed(below):
            corner, margin = ("└─ ", "   ") if child is below[-1] else ("├─ ", "│  ")
            stack.append((child, indent + corner, indent + margin))
    return "\n".join(lines) or "No steps: the gateway answers this operation by itself."


def _details(node: PlanNode) -> Iterator[tuple[Part, str, str]]:
    """Yields each line under a step's title: the part that it starts with, that part's text, and the rest."""
    lists = {
        "depends on: ": [str(each) for each in node["depends_on"]],
        "defer labels: ": [json.dumps(label) for label in node["deferred"] if label is not None],
        "sends: ": node["representations"],
        "fails over to: ": node["alternatives"],
    }
    yield from (("label", label, ", ".join(values)) for label, values in lists.items() if values)
    yield from (("label", "", line) for line in lay_out(node["operation"], _WIDTH))
    for field in node.get("fields", ()):
        reason = f" ({field['field']}) from {node['subgraph']}: {field['why']}"
        yield "label", f"- {'.'.join(field['path'])}", reason
        if field["others"]:
            yield "label", "    could also come from: ", ", ".join(field["others"])
        for subgraph, why in field["dead_ends"].items():
            yield "dead end", f"    dead end in {subgraph}: ", why


def _printable(line: str) -> str:
    """Escape control characters, so that a name from a schema cannot steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)
