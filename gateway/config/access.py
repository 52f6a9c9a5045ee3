"""Settings for who may ask what."""

from __future__ import annotations

from gateway.config.values import Section


class AccessKeys(Section):
    """The top-level keys that concern access."""
