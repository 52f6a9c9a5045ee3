"""This module measures the cost of a plan as the set of requests that it makes.

A request is a subgraph and a wave, which is a round of steps that can run at the same time. The steps of one
wave for one subgraph mostly share a request, so the cost of two choices is the union of their sets.
"""

from __future__ import annotations

from plait.schemas.field_sets import FieldPath
from plait.schemas.routes import Position, Route, Routes


class CostModel:
    """This class computes with sets of requests, which are held as the bits of an integer.

    Each wave has one bit for each subgraph, and the first wave has the lowest bits. So shifting a set moves
    its requests to later or earlier waves.
    """

    def __init__(self, routes: Routes) -> None:
        self._routes = routes
        self._indexes = {name: index for index, name in enumerate(routes.supergraph.subgraphs)}
        self._of_route: dict[Route, int] = {}

    def one(self, subgraph: str, wave: int) -> int:
        return self.later(1 << self._indexes[subgraph], wave)

    def later(self, requests: int, waves: int) -> int:
        return requests << (waves * len(self._indexes))

    def earlier(self, requests: int, waves: int) -> int:
        return requests >> (waves * len(self._indexes))

    def waves(self, requests: int) -> int:
        return -(-requests.bit_length() // len(self._indexes))

    def asks(self, requests: int, subgraph: str) -> bool:
        return any(requests & self.one(subgraph, wave) for wave in range(self.waves(requests)))

    def of_route(self, position: Position, route: Route) -> int:
        """The requests that following `route` takes, counting waves from the fetch of `position`."""
        if route.depth == 0:
            return 0
        if route not in self._of_route:
            requests = self.one(route.subgraph, route.depth - 1)
            for path in (*(route.keys[0] if route.keys else ()), *route.field.requires):
                requests |= self._of_path(position, path)
            self._of_route[route] = requests
        return self._of_route[route]

    def _of_path(self, position: Position, path: FieldPath) -> int:
        shortest = self._routes.shortest(position, path)
        if not shortest:
            return 0
        requests = self.of_route(position, shortest[0])
        for below in self._routes.below(shortest[0]) if len(path) > 1 else ():
            requests |= self.later(self._of_path(below, path[1:]), shortest[0].depth)
        return requests
