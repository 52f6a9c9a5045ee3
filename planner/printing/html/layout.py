"""This module lays a plan's steps out in stages, each step one stage after its last dependency.

An arrow that passes over a stage gets a spot of its own there, so it never runs through a step. The spots of
each stage are ordered so that few arrows cross, and then moved near their neighbours.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import accumulate, pairwise
from statistics import fmean

# The unit of length is the breadth of one step.
_PASSAGE_BREADTH = 0.15
_SWEEPS = 4
_CENTRING_SWEEPS = 12


@dataclass(slots=True, eq=False)
class Spot:
    """A spot is the room in a stage for the step `step`, or a passage for the arrows that leave that step.

    `place` is the position of its middle, measured across the stage.
    """

    step: int
    stage: int
    is_passage: bool = False
    place: float = 0
    before: list[Spot] = field(default_factory=list)
    after: list[Spot] = field(default_factory=list)
    # This is the spot that this one hangs from, if the plan is laid out as a tree.
    parent: Spot | None = None

    @property
    def breadth(self) -> float:
        return _PASSAGE_BREADTH if self.is_passage else 1


Stages = list[list[Spot]]


def arrange(depends_on: Mapping[int, Sequence[int]]) -> Stages:
    """Lay the steps out as a tree, each in line with its first dependent, unless more arrows would cross."""
    tree, web = _untangled(_stages(depends_on)), _untangled(_stages(depends_on))
    _pack(tree)
    if crossings(tree) <= crossings(web):
        return tree
    centre(web)
    return web


def centre(stages: Stages) -> None:
    """Move each step towards the middle of its neighbours, keeping the order."""
    for _ in range(_CENTRING_SWEEPS):
        for stage in stages[1:]:
            _settle(stage, [_middle(spot.before, spot) for spot in stage])
        for stage in reversed(stages[:-1]):
            _settle(stage, [_middle(spot.after, spot) for spot in stage])
    edge = min(stage[0].place - stage[0].breadth / 2 for stage in stages)
    for stage in stages:
        for spot in stage:
            spot.place -= edge


def breadth(stages: Stages) -> float:
    return max(stage[-1].place + stage[-1].breadth / 2 for stage in stages)


def crossings(stages: Stages) -> int:
    count = 0
    for stage in stages:
        ends: list[float] = []
        for spot in stage:
            count += sum(end > each.place for each in spot.after for end in ends)
            ends += (each.place for each in spot.after)
    return count


def _stages(depends_on: Mapping[int, Sequence[int]]) -> Stages:
    # A step's trail is its own spot, and then its passage in each later stage that its arrows cross.
    trails: dict[int, list[Spot]] = {}
    for step in TopologicalSorter(depends_on).static_order():
        sources = [trails[each] for each in dict.fromkeys(depends_on[step])]
        spot = Spot(step, max((trail[0].stage + 1 for trail in sources), default=0))
        for trail in sources:
            while trail[-1].stage < spot.stage - 1:
                trail.append(_link(trail[-1], Spot(trail[0].step, trail[-1].stage + 1, is_passage=True)))
            _link(trail[spot.stage - 1 - trail[0].stage], spot)
        trails[step] = [spot]
    stages: Stages = [[] for _ in range(1 + max(trail[0].stage for trail in trails.values()))]
    for step in sorted(trails):
        for spot in trails[step]:
            stages[spot.stage].append(spot)
    return stages


def _link(source: Spot, target: Spot) -> Spot:
    source.after.append(target)
    target.before.append(source)
    return target


def _untangled(stages: Stages) -> Stages:
    """Sort each stage by where its neighbours are, back and forth, and keep the best order seen."""
    _number(stages[0])
    best, fewest = stages, None
    for _ in range(_SWEEPS):
        for stage in stages[1:]:
            stage.sort(key=lambda spot: _middle(spot.before, spot))
            _number(stage)
        count = crossings(stages)
        if fewest is None or count < fewest:
            best, fewest = [stage.copy() for stage in stages], count
        if not count:
            break
        for stage in reversed(stages[:-1]):
            _sort_by_dependents(stage)
    for stage in best:
        _number(stage)
    return best


def _sort_by_dependents(stage: list[Spot]) -> None:
    """A spot that nothing depends on stays where it is."""
    moving = iter(sorted((spot for spot in stage if spot.after), key=lambda spot: _middle(spot.after, spot)))
    stage[:] = [next(moving) if spot.after else spot for spot in stage]
    _number(stage)


def _number(stage: list[Spot]) -> None:
    for index, spot in enumerate(stage):
        spot.place = index


def _pack(stages: Stages) -> None:
    children: dict[Spot | None, list[Spot]] = {}
    for stage in stages:
        for spot in stage:
            spot.parent = min(spot.before, key=lambda each: each.place, default=None)
            children.setdefault(spot.parent, []).append(spot)
    free = [0.0] * len(stages)
    # A chain of mutations is as deep as it is long, so the tree is walked without recursion.
    stack = children[None][::-1]
    while stack:
        line = [stack.pop()]
        while below := children.get(line[-1]):
            stack += below[:0:-1]
            line.append(below[0])
        place = max(free[spot.stage] + spot.breadth / 2 for spot in line)
        for spot in line:
            spot.place, free[spot.stage] = place, place + spot.breadth / 2
    for stage in stages:
        stage.sort(key=lambda spot: spot.place)


def _settle(stage: list[Spot], wishes: list[float]) -> None:
    """Put the spots as near their wishes as they can be: those that would overlap move as one block."""
    offsets = list(accumulate(((a.breadth + b.breadth) / 2 for a, b in pairwise(stage)), initial=0.0))
    blocks: list[list[float]] = []
    for wish, offset in zip(wishes, offsets, strict=True):
        blocks.append([wish - offset])
        while len(blocks) > 1 and fmean(blocks[-2]) > fmean(blocks[-1]):
            blocks[-2:] = [blocks[-2] + blocks[-1]]
    starts = [start for block in blocks for start in [fmean(block)] * len(block)]
    for spot, start, offset in zip(stage, starts, offsets, strict=True):
        spot.place = start + offset


def _middle(neighbours: Iterable[Spot], spot: Spot) -> float:
    return fmean([each.place for each in neighbours] or [spot.place])
