"""This module works out how long a reply may be used, from its headers and the config."""

from __future__ import annotations

from collections.abc import Sequence
from time import time

from msgspec import Struct

from plait.gateway.cache_control import Policy, parse_policy, print_policy
from plait.gateway.config.caching import SubgraphCache

_STALE = ("stale-while-revalidate", "stale-if-error")


class Lifetime(Struct, frozen=True, array_like=True, gc=False):
    """A lifetime says until when an entry may be used, in seconds since 1970, since replicas share it.

    `policy` is the `Cache-Control` for clients as it stood when the subgraph `made` the reply.
    """

    made: float
    fresh_until: float
    while_revalidating_until: float
    if_error_until: float
    policy: str

    @property
    def end(self) -> float:
        return max(self.while_revalidating_until, self.if_error_until)

    def policy_at(self, moment: float) -> Policy:
        """Returns the policy with the time that is left. Clients must not prolong a stale entry's life."""
        policy = parse_policy(self.policy, str(max(0, int(moment - self.made))))
        if moment < self.fresh_until:
            return policy
        return {name: seconds and 0 for name, seconds in policy.items() if name not in _STALE}


def now() -> float:
    return time()


def lifetime_of(
    policy: Policy, made: float, own: str, nested: Sequence[str], settings: SubgraphCache
) -> Lifetime | None:
    """Returns the lifetime of an object of type `own` that holds `nested` types. None forbids storing it."""
    limits = [settings.types[name].ttl for name in (own, *nested) if name in settings.types]
    if "no-store" in policy or "no-cache" in policy or 0 in limits:
        return None
    seconds: float | None = policy.get("s-maxage", policy.get("max-age"))
    if seconds is None:
        ttl = settings.types[own].ttl if own in settings.types else settings.ttl
        if not ttl:
            return None
        seconds = min([ttl, *limits])
        policy = {**policy, "max-age": int(seconds)}
    revalidating = policy.get("stale-while-revalidate", settings.stale_while_revalidate) or 0
    if_error = policy.get("stale-if-error", settings.stale_if_error) or 0
    if "must-revalidate" in policy or "proxy-revalidate" in policy:
        revalidating = if_error = 0
    until = made + seconds
    lifetime = Lifetime(made, until, until + revalidating, until + if_error, print_policy(policy))
    return lifetime if lifetime.end > now() else None
