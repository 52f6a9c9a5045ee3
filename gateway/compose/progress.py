"""This module tells a person what slow work is under way, and which servers it is waiting for.

The work says what it is doing with `working_on` and `waiting_for`. These do nothing outside a `Progress`, so
an application that embeds the gateway sees no output.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from threading import Event, Lock, Thread
from time import monotonic
from typing import Protocol, Self

_TICK_SECONDS = 0.2
_REPEAT_SECONDS = 10
_MAX_NAMES = 5

_current: ContextVar[Progress | None] = ContextVar("progress", default=None)


class Display(Protocol):
    """A display shows an activity once that has lasted for `quiet_seconds`."""

    quiet_seconds: float

    def show(self, activity: str, seconds: float) -> None: ...

    def clear(self) -> None: ...


class Lines:
    """This display writes whole lines, for a log or a pipe. It repeats itself only now and then."""

    quiet_seconds = 2.0

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write
        self._shown, self._shown_at = "", 0.0

    def show(self, activity: str, seconds: float) -> None:
        if seconds - self._shown_at >= (_REPEAT_SECONDS if activity == self._shown else self.quiet_seconds):
            self._write(f"{activity} ({seconds:.0f} s)")
            self._shown, self._shown_at = activity, seconds

    def clear(self) -> None:
        self._shown, self._shown_at = "", 0.0


class Progress:
    """This context shows the work inside it on a display. `timeout` is how long a wait may last.

    A thread updates the display, because composing blocks the caller.
    """

    def __init__(self, display: Display, timeout: float | None = None) -> None:
        self._display = display
        self._waiting = f"Waiting up to {timeout:g} s for" if timeout else "Waiting for"
        self._activities: list[str] = []
        self._awaited: list[str] = []
        self._busy_since = 0.0
        self._lock = Lock()
        self._ended = Event()
        self._thread: Thread | None = None

    def __enter__(self) -> Self:
        self._token = _current.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _current.reset(self._token)
        self._ended.set()
        if self._thread:
            self._thread.join()
        self._display.clear()

    @property
    def awaited(self) -> str:
        """Lists the servers that have yet to answer."""
        names, others = self._awaited[:_MAX_NAMES], len(self._awaited) - _MAX_NAMES
        return ", ".join(names) + (f" and {others} more" if others > 0 else "")

    @contextmanager
    def _tracking(self, entries: list[str], entry: str) -> Iterator[None]:
        with self._lock:
            if not self._activity():
                self._busy_since = monotonic()
            entries.append(entry)
            if self._thread is None:
                self._thread = Thread(target=self._update, daemon=True)
                self._thread.start()
        try:
            yield
        finally:
            with self._lock:
                entries.remove(entry)
                if not self._activity():
                    self._display.clear()

    def _activity(self) -> str:
        return f"{self._waiting} {self.awaited}" if self._awaited else "".join(self._activities[-1:])

    def _update(self) -> None:
        while not self._ended.wait(_TICK_SECONDS):
            with self._lock:
                seconds = monotonic() - self._busy_since
                if (activity := self._activity()) and seconds >= self._display.quiet_seconds:
                    self._display.show(activity, seconds)


def working_on(activity: str) -> AbstractContextManager[None]:
    """Nothing may be printed inside this context, since a terminal may be showing the activity."""
    progress = _current.get()
    return progress._tracking(progress._activities, activity) if progress else nullcontext()


def waiting_for(server: str) -> AbstractContextManager[None]:
    progress = _current.get()
    return progress._tracking(progress._awaited, server) if progress else nullcontext()
