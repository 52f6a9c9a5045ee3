"""This module prints a plan as a tree for the terminal, with each step under its last dependency."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence

from plait.planner.printing.line_breaks import lay_out
from plait.planner.printing.nodes import PlanNode, subtitle, title

_WIDTH = 84


def print_text(nodes: Sequence[PlanNode]) -> str:
    children: dict[int | None, list[PlanNode]] = {}
    for node in nodes:
        children.setdefault(max(node["depends_on"], default=None), []).append(node)
    lines = []
    # A chain of mutations is as deep as it is long, so the tree is walked without recursion.
    stack = [(node, "", "") for node in reversed(children.get(None, []))]
    while stack:
        node, branch, indent = stack.pop()
        below = children.get(node["id"], [])
        lines.append(f"{branch}{title(node)}, {subtitle(node)}")
        lines += (f"{indent}{'│' if below else ' '}  {detail}" for detail in _details(node))
        for child in reversed(below):
            corner, margin = ("└─ ", "   ") if child is below[-1] else ("├─ ", "│  ")
            stack.append((child, indent + corner, indent + margin))
    return "\n".join(map(_printable, lines)) or "No steps: the gateway answers this operation by itself."


def _details(node: PlanNode) -> Iterator[str]:
    if node["depends_on"]:
        yield f"depends on: {', '.join(map(str, node['depends_on']))}"
    if labels := [label for label in node["deferred"] if label is not None]:
        yield f"defer labels: {', '.join(map(json.dumps, labels))}"
    if node["representations"]:
        yield f"sends: {', '.join(node['representations'])}"
    if node["alternatives"]:
        yield f"fails over to: {', '.join(node['alternatives'])}"
    yield from lay_out(node["operation"], _WIDTH)
    for field in node.get("fields", ()):
        yield f"- {'.'.join(field['path'])} ({field['field']}) from {node['subgraph']}: {field['why']}"
        if field["others"]:
            yield f"    could also come from: {', '.join(field['others'])}"
        yield from (f"    dead end in {subgraph}: {why}" for subgraph, why in field["dead_ends"].items())


def _printable(line: str) -> str:
    """Escape control characters, so that a name from a schema cannot steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)
