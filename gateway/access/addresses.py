"""This module finds a client's address when proxies stand between it and the gateway."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from plait.gateway.messages import Request

_WITH_PORT = re.compile(r"\[(.+)\](?::\d+)?|([\d.]+):\d+")
_LONGEST_ADDRESS = 64


class Proxies:
    """These are the networks of the proxies that are trusted to report a client's address."""

    def __init__(self, networks: Iterable[str]) -> None:
        self._networks = [ip_network(each) for each in networks]

    def client_address(self, request: Request) -> str | None:
        """Reads `X-Forwarded-For` from its end, and returns the first address that is no trusted proxy's.

        Each proxy appends its peer's address, so whatever stands before that one may be forged.
        """
        address = _parse(request.address or "")
        hops = ",".join(request.headers.getall("x-forwarded-for", ())).split(",")
        while address and hops and any(address in network for network in self._networks):
            if (peer := _parse(hops.pop().strip()[:_LONGEST_ADDRESS])) is None:
                break
            address = peer
        return str(address) if address else request.address


def subscriber(text: str | None) -> str:
    """Returns what a rate limit counts an address as. An IPv6 client can choose from a whole /64."""
    address = _parse(text or "")
    if isinstance(address, IPv6Address):
        return f"{IPv6Address(int(address) >> 64 << 64)}/64"
    return str(address or text or "")


@lru_cache(maxsize=1024)
def _parse(text: str) -> IPv4Address | IPv6Address | None:
    match = _WITH_PORT.fullmatch(text)
    try:
        address = ip_address(match[1] or match[2] if match else text)
    except ValueError:
        return None
    return address.ipv4_mapped or address if isinstance(address, IPv6Address) else address
