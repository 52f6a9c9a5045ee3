"""This module breaks an operation into lines for reading. What fits on one line stays on one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from graphql import FieldNode, FragmentSpreadNode, InlineFragmentNode, SelectionSetNode, parse, print_ast

from plait.schemas.literals import print_arguments, print_directives

_INDENT = "  "


def lay_out(operation: str, width: int) -> list[str]:
    if len(operation) <= width:
        return [operation]
    return [line for node in parse(operation, no_location=True).definitions for line in _lines(node, width)]


def _lines(node: Any, width: int) -> list[str]:
    selection_set = getattr(node, "selection_set", None)
    head = _head(node)
    if not selection_set:
        return [head]
    children = [_lines(child, width - len(_INDENT)) for child in selection_set.selections]
    whole = f"{head} {{ {' '.join(child[0] for child in children)} }}"
    if len(whole) <= width and all(len(child) == 1 for child in children):
        return [whole]
    return [f"{head} {{", *(_INDENT + line for line in _filled(children, width - len(_INDENT))), "}"]


def _head(node: Any) -> str:
    """Print a node without its selection set. `print_ast` is slow, so it prints only the definitions."""
    directives = print_directives(node.directives or ())
    if isinstance(node, FieldNode):
        alias = f"{node.alias.value}: " if node.alias else ""
        return alias + node.name.value + print_arguments(node.arguments) + directives
    if isinstance(node, InlineFragmentNode):
        return (f"... on {node.type_condition.name.value}" if node.type_condition else "...") + directives
    if isinstance(node, FragmentSpreadNode):
        return f"...{node.name.value}{directives}"
    lines = print_ast(replace(node, selection_set=SelectionSetNode())).removesuffix("{}").rstrip().split("\n")
    return " ".join(line.strip() for line in lines) or "query"


def _filled(children: list[list[str]], width: int) -> Iterator[str]:
    """Fill lines with as many leaves as fit, and start a new line for every other selection."""
    leaves = ""
    for child in children:
        is_leaf = len(child) == 1 and not child[0].endswith("}")
        if leaves and (not is_leaf or len(leaves) + len(child[0]) >= width):
            yield leaves
            leaves = ""
        if is_leaf:
            leaves = f"{leaves} {child[0]}".lstrip()
        else:
            yield from child
    if leaves:
        yield leaves
