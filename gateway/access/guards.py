"""Decides which of an operation's fields a caller is denied."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol

from gateway.hooks import Hooks
from gateway.messages import Request
from schemas import Supergraph


class OperationGuards(Protocol):
    async def denied(self, request: Request, hooks: Hooks) -> frozenset[tuple[str, str]]: ...


class Guards:
    def __init__(self, supergraph: Supergraph) -> None:
        self._supergraph = supergraph

    def for_operation(self, coordinates: Iterable[tuple[str, str]]) -> OperationGuards | None:
        """`coordinates` are fields by the type that they are selected on. None if none is guarded."""
        return None
