"""This module is the one place where users' files are decoded and written."""

from __future__ import annotations

import codecs
import os
import sys
import tempfile
from pathlib import Path

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class InputError(Exception):
    """This error refuses a user's input. Its message gives the file, the place and the remedy."""


def missing_extra(key: str, extra: str) -> InputError:
    return InputError(f"{key}: this needs an extra. In Plait's checkout, run: pip install '.[{extra}]'")


def name_of(path: str | os.PathLike[str]) -> str:
    """Returns what a message calls the file."""
    return "standard input" if path == "-" else str(path)


def read_text(path: str | os.PathLike[str]) -> str:
    """Read a file, or standard input for `-`."""
    if path == "-":
        return decode(sys.stdin.buffer.read(), name_of(path))
    try:
        return decode(Path(path).read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from error


def decode(content: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32 with any line endings; other encodings cannot be told apart."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}:{line}: this is not UTF-8 text. Save the file as UTF-8.") from error
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def write_atomically(path: str | os.PathLike[str], text: str) -> None:
    """Replace a file in one move, so that a reader never sees half of it."""
    target = Path(path).resolve()
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".plait-") as folder:
            draft = Path(folder, target.name)
            with draft.open("w", encoding="utf-8", newline="\n") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Check the path.") from error


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Every format that we read opens with ASCII, so a zero byte means UTF-16 without a mark.
    if content[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if content[:1] == b"\0" else "utf-8"
