"""This module holds the state of a merge, and the steps that every kind of element shares."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from plait.schemas.composition.problems import Located, Problem, problem, subgraphs_of
from plait.schemas.composition.sdl.model import DirectiveDef, Element, Member, Schema, TypeDef, Use
from plait.schemas.composition.sdl.values import EnumLiteral
from plait.schemas.composition.subgraphs.subgraph import Subgraph


@dataclass
class Merge:
    """A merge is the work in progress: the subgraphs, the schema built so far, and the problems found."""

    subgraphs: dict[str, Subgraph]
    graphs: dict[str, EnumLiteral]  # This maps each subgraph to its value of `join__Graph`.
    schema: Schema = field(default_factory=Schema)
    problems: list[Problem] = field(default_factory=list)
    # This holds the subgraphs' definitions of each merged type.
    sources: dict[str, list[TypeDef]] = field(default_factory=dict)
    # This maps each standard directive that the supergraph keeps to its name in its specification.
    carried: dict[str, str] = field(default_factory=dict)
    # These are the (subgraph, directive) pairs that `@composeDirective` carries over.
    composed: set[tuple[str, str]] = field(default_factory=set)
    # This pairs each composed directive's definition with the subgraph's definition that it comes from.
    composed_definitions: list[tuple[DirectiveDef, DirectiveDef]] = field(default_factory=list)
    # A name that begins with one of these, such as `join__`, belongs to a linked feature.
    prefixes: list[str] = field(default_factory=list)
    # This maps a schema coordinate to the other elements whose authorization rules apply there too.
    inherited: dict[str, list[Element]] = field(default_factory=dict)
    # For each named type, these hold a member that takes it as input and one that returns it.
    taken_by: dict[str, Member] = field(default_factory=dict)
    returned_by: dict[str, Member] = field(default_factory=dict)

    def refuse(self, code: str, message: str, *culprits: Located) -> None:
        self.problems.append(problem(code, message, *culprits))

    def join(self, merged: Element, directive: str, source: Element, **arguments: Any) -> None:
        """Records in a `@join__` directive what the subgraph of `source` has. None values are left out."""
        given = {name: value for name, value in arguments.items() if value is not None}
        merged.uses.append(
            Use(name=f"join__{directive}", arguments={"graph": self.graphs[source.subgraph], **given})
        )

    def carries(self, use: Use) -> bool:
        return use.name in self.carried or (use.subgraph, use.name) in self.composed


def graph_values(names: Sequence[str]) -> dict[str, EnumLiteral]:
    """Returns an enum value for each subgraph's name. Those that would collide are numbered."""
    plain = {}
    for name in names:
        value = re.sub(r"\W", "_", name, flags=re.ASCII).upper()
        value = re.sub(r"^(?=\d)|^__+", "_", value)
        plain[name] = value + "_" if re.search(r"_\d+$", value) else value
    totals, numbers = Counter(plain.values()), Counter[str]()
    values = {}
    for name, value in plain.items():
        numbers[value] += 1
        numbered = f"{value}_{numbers[value]}".replace("__", "_", value == "_")
        values[name] = EnumLiteral(numbered if totals[value] > 1 else value)
    return values


def members_by_name(sources: Iterable[Element]) -> dict[str, list[Member]]:
    groups: dict[str, list[Member]] = {}
    for source in sources:
        for name, member in source.members.items():
            groups.setdefault(name, []).append(member)
    return groups


def add_member(parent: Element, first: Member) -> Member:
    """Adds a member to the merged schema. Its problems are placed at its first definition."""
    member = Member(name=first.name, parent=parent, subgraph=first.subgraph, line=first.line)
    parent.members[member.name] = member
    return member


def merged_description(sources: Sequence[Element]) -> str | None:
    """Returns the description that most subgraphs give, and in a tie the first."""
    given = [source.description for source in sources if source.description is not None]
    written = [description for description in given if description] or given
    return max(written, key=written.count, default=None)


def disagreement(sources: Sequence[Located], values: Iterable[str]) -> str:
    """Says how subgraphs differ, for example: Int in "a" and "b", but String in "c"."""
    groups: dict[str, list[Located]] = {}
    for source, value in zip(sources, values, strict=True):
        groups.setdefault(value, []).append(source)
    first, *others = (f"{value} in {subgraphs_of(group)}" for value, group in groups.items())
    return f"{first}, but {'; '.join(others)}" if others else first
