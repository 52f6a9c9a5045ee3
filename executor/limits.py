"""The response size limit stops a request whose answer, or whose requests to subgraphs, grow too large."""

from __future__ import annotations

import sys

from plait.executor.transport import JsonObject

# Many steps can each send the same large variable, but a few fetches cannot add up to much.
_UNCOUNTED_FETCHES = 4


class ResponseTooLargeError(Exception):
    """This error says that a request has passed its response size limit."""

    def as_errors(self) -> list[JsonObject]:
        self.__traceback__ = None  # It holds the tree, which would wait for the garbage collector.
        return [{"message": str(self), "extensions": {"code": "MAX_RESPONSE_SIZE_LIMIT"}}]


class ResponseSizeLimit:
    """A response size limit counts one request's bytes. Its methods raise `ResponseTooLargeError`."""

    __slots__ = ("_fetches", "_maximum", "_sent", "size")

    def __init__(self, maximum: int = sys.maxsize) -> None:
        self._maximum = maximum
        self._fetches = self._sent = 0
        # This is about how large the tree would be as JSON.
        self.size = 0

    def grow(self, size: int) -> None:
        """Adds to the size of the tree."""
        self.size += size
        self.check(self.size)

    def count_fetch(self, size: int) -> None:
        self._fetches += 1
        if self._fetches > _UNCOUNTED_FETCHES:
            self.send(size)

    def send(self, size: int) -> None:
        """Adds to the size of what subgraphs are sent."""
        self._sent += size
        self.check(self._sent, "requests to subgraphs")

    def check(self, size: int, what: str = "answer") -> None:
        if size > self._maximum:
            message = f"The {what} would be over {self._maximum} bytes (limits.response_size). Ask for less."
            raise ResponseTooLargeError(message)
