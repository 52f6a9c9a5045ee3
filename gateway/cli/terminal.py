"""This module writes everything that the command prints, with colour and a status line on a terminal."""

from __future__ import annotations

import os
import re
import sys
from contextlib import suppress
from typing import TextIO
from unicodedata import east_asian_width

import click

from plait.gateway.compose.progress import Display, Lines

# These steer a terminal or reorder its text. Surrogates stand for bytes of a file name that is not UTF-8.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_LINE_START = re.compile(
    r"^(?P<label>(?:Error|Breaking change|Warning|Worth a look): )?(?P<place>\S+?(?::\d+)+:(?= ))?",
    re.MULTILINE,
)
_ERASE_LINE = "\r\x1b[K"


def has_color(stream: TextIO) -> bool:
    """As no-color.org asks, `NO_COLOR` turns colour off unless it is empty."""
    return _takes_escapes(stream) and not os.environ.get("NO_COLOR")


def say(message: str, *, err: bool = False) -> None:
    """Prints a message for a person. It may quote any text, since control characters are escaped."""
    text = _escaped(message)
    if has_color(sys.stderr if err else sys.stdout):
        text = _LINE_START.sub(_highlighted, text)
    click.echo(text, err=err)


def write(document: str) -> None:
    """Prints a command's result. A pipe or a file gets it exactly as it is, in UTF-8."""
    click.echo((_escaped(document) if _is_terminal(sys.stdout) else document).encode(), nl=False)


def progress_display() -> Display:
    return _StatusLine() if _takes_escapes(sys.stderr) else Lines(lambda line: say(line, err=True))


class _StatusLine:
    """This display keeps one line of the terminal up to date, and erases it when the work is done."""

    quiet_seconds = 1.0

    def __init__(self) -> None:
        self._shown = ""

    def show(self, activity: str, seconds: float) -> None:
        clock = f" ({seconds:.0f} s)"
        # A line that wraps cannot be erased.
        line = _shortened(" ".join(_escaped(activity).split()), _columns() - len(clock) - 1) + clock
        if line != self._shown:
            click.echo(_ERASE_LINE + line, nl=False, err=True)
            self._shown = line

    def clear(self) -> None:
        if self._shown:
            click.echo(_ERASE_LINE, nl=False, err=True)
            self._shown = ""


def _is_terminal(stream: TextIO | None) -> bool:
    """A stream is None if the process was started with it closed."""
    return stream is not None and stream.isatty()


def _takes_escapes(stream: TextIO) -> bool:
    return _is_terminal(stream) and os.environ.get("TERM") != "dumb"


def _escaped(text: str) -> str:
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def _highlighted(start: re.Match[str]) -> str:
    label, place = start["label"] or "", start["place"] or ""
    color = "yellow" if label.startswith(("Warning", "Worth")) else "red"
    return (label and click.style(label, fg=color, bold=True)) + (place and click.style(place, bold=True))


def _columns() -> int:
    with suppress(OSError):
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    return 80


def _shortened(text: str, columns: int) -> str:
    used = 0
    for index, character in enumerate(text):
        used += 2 if east_asian_width(character) in "WF" else 1
        if used > columns - 3:
            return f"{text[:index]}..."
    return text
