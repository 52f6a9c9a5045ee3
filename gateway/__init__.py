"""This package is Plait's Python API: a `Gateway`, its `Config`, and the `Hooks` that extend it."""

from importlib import import_module
from typing import TYPE_CHECKING

from plait.gateway.files import InputError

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

if TYPE_CHECKING:
    from plait.gateway.config import Config
    from plait.gateway.gateway import Gateway
    from plait.gateway.hooks import Hooks
    from plait.gateway.messages import Request, RequestError, Response, SubgraphRequest, SubgraphResponse
else:
    # Imported on first use, so that a command such as `plait compose` does not load the server.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"Plait has no attribute {name!r}.")
        module = {"Config": "config", "Gateway": "gateway", "Hooks": "hooks"}.get(name, "messages")
        return getattr(import_module(f"plait.gateway.{module}"), name)


if __name__ == "gateway":
    from plait.released_names import share_name

    share_name(__name__)
