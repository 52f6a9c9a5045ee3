"""What a request passes before its operation is read."""

from __future__ import annotations

from gateway.config import Config
from gateway.hooks import Hooks, call_hook
from gateway.messages import Request


def configured_hooks(config: Config, given: Hooks | None) -> Hooks:
    """The hooks that were passed to `Gateway`, or those that the config names."""
    return given or Hooks()


class Admission:
    def __init__(self, config: Config, hooks: Hooks) -> None:
        self._hooks = hooks

    async def admit(self, request: Request) -> None:
        """Raises `RequestError` to refuse. May set the request's claims and query."""
        if self._hooks.on_request:
            await call_hook(request, self._hooks.on_request, request)

    async def close(self) -> None:
        pass
