"""A circuit breaker and a budget for retries keep a failing subgraph from being flooded."""

from __future__ import annotations

import logging
from time import monotonic

from plait.gateway.config.subgraphs import CircuitBreaker

log = logging.getLogger("plait")


class Breaker:
    """A circuit breaker opens after enough outages in a row.

    While it is open, it lets one fetch through in each cooldown. The first that succeeds closes it.
    """

    def __init__(self, name: str, settings: CircuitBreaker) -> None:
        self._name = name
        self._settings = settings
        self._failures = 0
        self._next_probe = 0.0
        self.is_open = False

    def lets_probe(self) -> bool:
        if (now := monotonic()) < self._next_probe:
            return False
        self._next_probe = now + self._settings.cooldown
        return True

    def succeeded(self) -> None:
        if self.is_open:
            log.info('Subgraph "%s" answers again.', self._name, extra={"subgraph": self._name})
        self._failures = 0
        self.is_open = False

    def failed(self) -> None:
        self._failures += 1
        if not self.is_open and 0 < self._settings.failures <= self._failures:
            log.warning('The circuit of subgraph "%s" is open.', self._name, extra={"subgraph": self._name})
            self.is_open = True
            self._next_probe = monotonic() + self._settings.cooldown


class RetryBudget:
    """A retry budget begins with twenty retries, and then allows one retry for every five fetches."""

    _RESERVE = 20.0
    _EARNED_PER_FETCH = 0.2

    def __init__(self) -> None:
        self._retries = self._RESERVE

    def earn(self) -> None:
        if self._retries < self._RESERVE:
            self._retries += self._EARNED_PER_FETCH

    def spend(self) -> bool:
        if self._retries < 1:
            return False
        self._retries -= 1
        return True
