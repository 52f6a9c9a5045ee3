"""This module holds the settings for finding Redis through Sentinel."""

from __future__ import annotations

from typing import Annotated

from pydantic import AfterValidator, Field, SecretStr

from plait.gateway.config.value_types import Section, Text


def host_and_port(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and 0 < int(port) < 2**16) or "/" in host:
        raise ValueError("this should be a host and a port, such as sentinel-2:26379")
    return host.strip("[]"), int(port)


def _address(address: str) -> str:
    host_and_port(address)
    return address


class Sentinel(Section):
    """These settings name the master that sentinels watch. `redis.url` has the first sentinel's address."""

    service: Text
    addresses: list[Annotated[str, AfterValidator(_address)]] = Field(default_factory=list)
    password: SecretStr | None = None
