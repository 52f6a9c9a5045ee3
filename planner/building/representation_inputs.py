"""This module combines the inputs that make up a representation."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from plait.planner.plan import Input


def merge_inputs(inputs: Sequence[Input]) -> tuple[Input, ...]:
    """Join the inputs that read the same field, as `a { x }` and `a { y }` make `a { x y }`."""
    if len(inputs) < 2:
        return tuple(inputs)
    merged: dict[tuple[str, str, frozenset[str] | None], Input] = {}
    for each in inputs:
        identity = (each.name, each.key, each.types)
        if (earlier := merged.get(identity)) and each.children:
            each = replace(earlier, children=merge_inputs((*earlier.children, *each.children)))
        elif earlier:
            continue
        merged[identity] = each
    return tuple(merged.values())


def clash(ours: Sequence[Input], theirs: Sequence[Input]) -> bool:
    """Whether one representation would have to hold a field twice, with different arguments."""
    return any(
        a.arguments != b.arguments or clash(a.children, b.children)
        for a in ours
        for b in theirs
        if a.name == b.name and (a.types is None or b.types is None or a.types & b.types)
    )
