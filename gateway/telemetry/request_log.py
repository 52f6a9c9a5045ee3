"""The request log has one line for each request that the gateway answers."""

from __future__ import annotations

import asyncio
import logging
import os
import sys
from contextlib import suppress
from datetime import UTC, datetime
from time import perf_counter
from typing import Any, ClassVar

from plait.executor.codec import dumps
from plait.gateway.messages import Request, Response
from plait.gateway.telemetry.observer import SPAN, Answer, Observer, Respond, operation_name, outcome_of

# A pipe keeps a write of this many bytes in one piece, so the lines of several workers never mix.
_ATOMIC_WRITE = 4_096


class JsonLines:
    """This writer sends request lines to standard error, together for each turn of the event loop.

    The `logging` module would cost a tenth of a small request for each line.
    """

    def __init__(self) -> None:
        self._pid = os.getpid()
        self._waiting = b""

    def add(self, fields: dict[str, Any]) -> None:
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        line = (
            dumps({"time": time, "level": "info", "message": "Request", "pid": self._pid, **fields}) + b"\n"
        )
        if len(self._waiting) + len(line) > _ATOMIC_WRITE:
            self._write()
        if not self._waiting:
            asyncio.get_running_loop().call_soon(self._write)
        self._waiting += line

    def _write(self) -> None:
        lines, self._waiting = self._waiting, b""
        with suppress(OSError, ValueError):  # As with `logging`, a closed log fails no request.
            sys.stderr.buffer.write(lines)
            sys.stderr.buffer.flush()


class RequestLog(Observer):
    """This observer logs a line for each request. It leaves out queries, variables and headers."""

    log = logging.getLogger("plait.requests")
    # `plait serve` sets this if its log is JSON. Otherwise the lines go through `logging`.
    json_lines: ClassVar[JsonLines | None] = None

    async def request(self, request: Request, respond: Respond) -> Answer:
        start, answer = perf_counter(), None
        try:
            answer = await respond()
            return answer
        finally:
            fields = {
                "request_id": request.id,
                "trace_id": _trace_id(request),
                "operation_type": request.operation_type,
                "operation_name": operation_name(request),
                "outcome": outcome_of(answer),
                "status": answer.status if isinstance(answer, Response) else None,
                "duration_ms": round((perf_counter() - start) * 1000, 2),
                "cost": request.cost,
            }
            if self.json_lines:
                self.json_lines.add({name: value for name, value in fields.items() if value is not None})
            else:
                self.log.info("Request", extra=fields)


def _trace_id(request: Request) -> str | None:
    span = request.state.get(SPAN)
    return f"{trace_id:032x}" if span and (trace_id := span.get_span_context().trace_id) else None
