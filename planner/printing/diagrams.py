"""This module prints a plan as a Mermaid flowchart or a Graphviz digraph.

Names from schemas and operations are escaped, so that they stay text.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from plait.planner.printing.nodes import PlanNode, subtitle, title


def print_mermaid(nodes: Sequence[PlanNode]) -> str:
    lines = ["flowchart TD"]
    lines += (f'  step{node["id"]}["{"<br>".join(map(_mermaid_text, _label(node)))}"]' for node in nodes)
    lines += (f"  step{each} --> step{node['id']}" for node in nodes for each in node["depends_on"])
    return "\n".join(lines)


def print_dot(nodes: Sequence[PlanNode]) -> str:
    lines = ["digraph plan {", "  node [shape=box, style=rounded];"]
    for node in nodes:
        label = "\\n".join(map(_dot_text, _label(node)))
        lines.append(f'  step{node["id"]} [label="{label}"];')
    lines += (f"  step{each} -> step{node['id']};" for node in nodes for each in node["depends_on"])
    return "\n".join([*lines, "}"])


def _label(node: PlanNode) -> list[str]:
    failover = [f"or {', '.join(node['alternatives'])}"] if node["alternatives"] else []
    return [title(node), subtitle(node), *failover]


def _mermaid_text(text: str) -> str:
    # Mermaid reads HTML and Markdown in a label, but not in character codes. It finds math, icons and `\n`
    # even in character codes, unless an invisible character breaks them up.
    text = re.sub(r"[$\\]|:(?! )", "\\g<0>\N{WORD JOINER}", text)
    return re.sub(r"[^A-Za-z0-9 .,:@()]|(?<!\d):|:(?! )", lambda match: f"#{ord(match[0])};", text)


def _dot_text(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return re.sub(r"[\x00-\x1f]", " ", escaped)
