"""This package holds the gateway's settings. Every key has a safe default, so no file is needed."""

from __future__ import annotations

import os

from pydantic import Field

from plait.gateway.config.access import AccessKeys
from plait.gateway.config.batching import Batching
from plait.gateway.config.caching import Cache
from plait.gateway.config.clients import Cors, Limits
from plait.gateway.config.cost import Cost
from plait.gateway.config.server import ServerKeys
from plait.gateway.config.subgraphs import SubgraphDefaults, SubgraphSettings, with_defaults
from plait.gateway.config.subscriptions import Subscriptions
from plait.gateway.config.uploads import Uploads
from plait.gateway.yaml_files import load_model


class Config(AccessKeys, ServerKeys):
    """A config holds all of a gateway's settings.

    Read one with `Config.load(path)`, or build one with `Config.model_validate({...})`.
    """

    dev: bool = False
    introspection: bool = True
    csrf_prevention: bool = True
    compression: bool = True
    cors: Cors = Field(default_factory=Cors)
    limits: Limits = Field(default_factory=Limits)
    batching: Batching = Field(default_factory=Batching)
    cost: Cost | None = None
    uploads: Uploads = Field(default_factory=Uploads)
    cache: Cache = Field(default_factory=Cache)
    subscriptions: Subscriptions = Field(default_factory=Subscriptions)
    subgraph_defaults: SubgraphDefaults = Field(default_factory=SubgraphDefaults)
    subgraphs: dict[str, SubgraphSettings] = Field(default_factory=dict)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Config:
        """Reads a YAML file. Raises `InputError`, which gives the place of every mistake."""
        return load_model(path, cls)


def subgraph_sections(config: Config) -> tuple[SubgraphDefaults, ...]:
    """Returns the defaults and each subgraph's own section, as they are written."""
    return (config.subgraph_defaults, *config.subgraphs.values())


def caches_any_subgraph(config: Config) -> bool:
    return any(each.cache.enabled for each in subgraph_sections(config))


def subgraph_settings(config: Config, name: str) -> SubgraphSettings:
    """Returns the settings that hold for a subgraph: its own, with the defaults for the rest."""
    return with_defaults(config.subgraphs.get(name) or SubgraphSettings(), config.subgraph_defaults)
