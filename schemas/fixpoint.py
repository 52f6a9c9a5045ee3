"""This module computes and remembers costs that are defined in terms of each other."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from threading import RLock
from typing import Generic, TypeVar

NEVER = 1 << 20

Goal = TypeVar("Goal", bound=Hashable)


class Fixpoint(Generic[Goal]):
    """A fixpoint is a table of least costs, where the cost of a goal may depend on others, even in a circle.

    `table[goal]` is the least `cost(goal)`. If `cost` looks up a goal that is still being worked out, it
    gets the best cost so far, which at first is `NEVER`. The work is repeated until nothing improves, so a
    goal never stays unreachable merely because it was met in a circle.
    """

    def __init__(self, cost: Callable[[Goal], int]) -> None:
        self._cost = cost
        self._settled: dict[Goal, int] = {}
        self._best: dict[Goal, int] = {}
        self._visited: set[Goal] = set()
        self._lock = RLock()  # Large operations are planned in a thread.

    def __getitem__(self, goal: Goal) -> int:
        if goal in self._settled:
            return self._settled[goal]
        with self._lock:
            return self._visit(goal) if self._visited else self._settle(goal)

    def _visit(self, goal: Goal) -> int:
        if goal not in self._visited:
            self._visited.add(goal)
            self._best[goal] = min(self._cost(goal), self._best.get(goal, NEVER))
        return self._best.get(goal, NEVER)

    def _settle(self, goal: Goal) -> int:
        try:
            while True:
                before = dict(self._best)
                self._visited.clear()
                self._visit(goal)
                if self._best == before or (len(self._visited) == 1 and self._best[goal] == 0):
                    self._settled.update({each: self._best[each] for each in self._visited})
                    return self._best[goal]
        finally:
            self._best.clear()
            self._visited.clear()
