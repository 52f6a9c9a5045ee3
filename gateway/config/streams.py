"""Settings for subscriptions."""

from __future__ import annotations

from gateway.config.values import Section


class Subscriptions(Section):
    """Towards clients."""


class SubgraphSubscriptions(Section):
    """Towards one subgraph."""
