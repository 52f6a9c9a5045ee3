"""The streams that are open."""

from __future__ import annotations

from gateway.config import Config
from gateway.execution import Execution
from gateway.messages import RequestError, Response, StreamedResponse


class Streams:
    def __init__(self, config: Config) -> None:
        self._config = config

    async def subscribe(self, execution: Execution) -> Response | StreamedResponse:
        raise RequestError("Subscriptions are not supported.")

    async def defer(self, execution: Execution) -> Response | StreamedResponse:
        raise RequestError("@defer is not supported.")

    def schema_changed(self) -> None:
        """Called after a reload has swapped the graph."""

    async def close(self) -> None:
        """Ends every open stream."""
