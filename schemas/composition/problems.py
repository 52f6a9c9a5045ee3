"""This module defines the problems that composition reports, and helps to word their messages."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(slots=True, eq=False, kw_only=True)
class Located:
    """This is the base class of anything that is written at some line of a subgraph.

    What composition itself adds has neither subgraph nor line.
    """

    subgraph: str = ""
    line: int = 0


@dataclass(frozen=True)
class Problem:
    """A problem is one reason why the subgraphs do not compose.

    `code` is Apollo's error code. `related` holds the (subgraph, line) of the other definitions involved.
    """

    code: str
    message: str
    subgraph: str | None = None
    line: int | None = None
    related: tuple[tuple[str, int | None], ...] = ()

    def __str__(self) -> str:
        place = f"{self.subgraph}:{self.line or 1}: " if self.subgraph else ""
        return f"{place}{self.code}: {self.message}"


class CompositionError(Exception):
    """This error means that the subgraphs do not compose. `problems` holds the reasons."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def problem(code: str, message: str, *culprits: Located) -> Problem:
    """Returns a problem that is placed at the first culprit, which should be the one to change."""
    places = list(dict.fromkeys((one.subgraph, one.line or None) for one in culprits if one.subgraph))
    return Problem(code, message, *places[0], tuple(places[1:])) if places else Problem(code, message)


def listed(words: Iterable[str]) -> str:
    *others, last = dict.fromkeys(words)
    return f"{', '.join(others)} and {last}" if others else last


def subgraphs_of(parts: Iterable[Located]) -> str:
    return listed(f'"{part.subgraph}"' for part in parts)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Returns a space and a sentence that offers the closest known name, or "" if none is close."""
    spellings = {_plain(one): one for one in known}
    closest = difflib.get_close_matches(_plain(name), spellings, n=1, cutoff=0.75)
    return f" Did you mean {spellings[closest[0]]}?" if closest else ""


def _plain(name: str) -> str:
    # Python libraries camel-case field names, but leave them in snake case inside field sets.
    return name.replace("_", "").lower()
