"""This module decides which of an operation's fields a caller is denied."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping

from plait.gateway.hooks import Hooks, call_hook
from plait.gateway.messages import JsonObject, Request
from plait.gateway.subgraphs.header_rules import find_claim
from plait.schemas import Supergraph
from plait.schemas.authorization import AUTHENTICATED, POLICY, SCOPES, Authorization, Coordinate, Requirement

log = logging.getLogger("plait")

_NONE: frozenset[str] = frozenset()
_SIGNED_IN = frozenset([AUTHENTICATED])


class OperationGuards:
    """These are the access requirements on one operation's fields, ready to check against any caller."""

    def __init__(self, guarded: Mapping[Requirement, Iterable[Coordinate]]) -> None:
        self._guarded = [(requirement, frozenset(fields)) for requirement, fields in guarded.items()]
        self._policies = _NONE.union(
            *(names for each in guarded if each.directive == POLICY for names in each.alternatives)
        )

    async def denied(
        self, request: Request, hooks: Hooks, scope_claim: str = "scope"
    ) -> frozenset[Coordinate]:
        policies = _NONE
        if self._policies and hooks.policies:
            policies = frozenset(await call_hook(request, hooks.policies, request, self._policies))
        held = {
            AUTHENTICATED: _NONE if request.claims is None else _SIGNED_IN,
            SCOPES: _scopes(request.claims, scope_claim),
            POLICY: policies,
        }
        unmet = [fields for each, fields in self._guarded if not each.is_met_by(held[each.directive])]
        return frozenset().union(*unmet)


class Guards:
    """These are the access rules of one supergraph, from which each operation takes its own."""

    def __init__(self, supergraph: Supergraph) -> None:
        self._authorization = Authorization(supergraph)
        if doubtful := self._authorization.doubtful_rules():
            log.warning(
                "The access rules on %s bind every implementation, because the supergraph does not say "
                "whether they were written there or copied from one implementation. If they are copies, "
                "compose with `plait compose` to keep the other implementations open.",
                ", ".join(doubtful),
            )

    def for_operation(self, coordinates: Iterable[Coordinate]) -> OperationGuards | None:
        """Returns the guards on an operation's fields, or None if none of the fields is guarded."""
        guarded: dict[Requirement, list[Coordinate]] = {}
        for coordinate in coordinates if self._authorization.is_used else ():
            for requirement in self._authorization.rule(*coordinate):
                guarded.setdefault(requirement, []).append(coordinate)
        return OperationGuards(guarded) if guarded else None


def _scopes(claims: JsonObject | None, name: str) -> frozenset[str]:
    scope = find_claim(claims, name) if claims else None
    if isinstance(scope, str):
        return frozenset(scope.split(" ")) - {""}
    if isinstance(scope, list | tuple | set | frozenset):
        return frozenset(name for name in scope if isinstance(name, str))
    return _NONE
