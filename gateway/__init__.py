"""Plait's Python API: a `Gateway`, its `Config`, and the `Hooks` that extend it."""

from gateway.config import Config
from gateway.files import InputError
from gateway.gateway import Gateway
from gateway.hooks import Hooks
from gateway.messages import Request, RequestError, Response, SubgraphRequest, SubgraphResponse

__all__ = [
    "Config",
    "Gateway",
    "Hooks",
    "InputError",
    "Request",
    "RequestError",
    "Response",
    "SubgraphRequest",
    "SubgraphResponse",
]
