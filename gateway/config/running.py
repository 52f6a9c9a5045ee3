"""Settings for the process that serves the gateway."""

from __future__ import annotations

from gateway.config.values import Section


class RunningKeys(Section):
    """The top-level keys that concern running the gateway."""
