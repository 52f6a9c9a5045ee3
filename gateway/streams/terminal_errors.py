"""This module holds the errors with which a stream ends when it does not simply complete."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from time import time
from typing import Any

from plait.gateway.config import Config
from plait.gateway.hooks import internal_error
from plait.gateway.messages import JsonObject, Request, RequestError

log = logging.getLogger("plait")

SHUTTING_DOWN = "SUBSCRIPTION_SHUTDOWN"
TOKEN_EXPIRED = "SUBSCRIPTION_TOKEN_EXPIRED"

# Timers overflow long before a claim's number does.
_LONGEST_WAIT = 10 * 365 * 86_400


class TerminalError(dict[str, Any]):
    """A terminal error is the last part of a failed subscription: a GraphQL response with errors alone."""

    def __init__(self, errors: Sequence[JsonObject], code: str | None = None) -> None:
        super().__init__(errors=errors)
        self.code = code


def shutting_down() -> TerminalError:
    return _terminal_error("The gateway is shutting down. Subscribe again.", SHUTTING_DOWN)


def schema_changed() -> TerminalError:
    return _terminal_error("The schema has changed. Subscribe again.", "SUBSCRIPTION_SCHEMA_RELOAD")


def token_expired() -> TerminalError:
    return _terminal_error("The token has expired. Subscribe again with a new one.", TOKEN_EXPIRED)


def too_slow(limit: int) -> TerminalError:
    message = f"The client has fallen over {limit} bytes behind (subscriptions.queue_size)."
    return _terminal_error(message, "SUBSCRIPTION_CLIENT_TOO_SLOW")


def errors_for(request: Request, error: Exception) -> list[JsonObject]:
    """Returns the errors to show the client. A fault of our own is logged, and its details are hidden."""
    if isinstance(error, RequestError):
        return error.errors
    log.error("A stream failed", exc_info=error, extra={"request_id": request.id})
    return internal_error().errors


def seconds_to_expiry(request: Request, config: Config) -> float | None:
    """Returns how long the request's token is still valid, if it expires.

    This includes the leeway of the token check, or a stream that was just admitted could end at once.
    """
    expiry = request.claims.get("exp") if request.claims else None
    # A token check accepts a number that is written as a string.
    if isinstance(expiry, str) and expiry.strip().isdecimal():
        expiry = int(expiry)
    if not isinstance(expiry, int | float):
        return None
    leeway = (config.jwt and config.jwt.leeway) or 0
    return min(max(expiry, 0), time() + _LONGEST_WAIT) + leeway - time()


def _terminal_error(message: str, code: str) -> TerminalError:
    return TerminalError(RequestError(message, code).errors, code)
