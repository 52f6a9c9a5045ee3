"""This module builds HTML, and escapes every string that it did not build itself."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TypeAlias


class Markup(str):
    """Markup is a string of finished HTML, which is not escaped again."""

    __slots__ = ()


Content: TypeAlias = "str | Iterable[Content] | None"


def tag(name: str, classes: str = "", /, *children: Content, **attributes: str | float | None) -> Markup:
    """An underscore in an attribute's name stands for a hyphen. Whatever is None is left out."""
    written = "".join(
        f' {key.replace("_", "-")}="{escape(value) if isinstance(value, str) else round(value, 1)}"'
        for key, value in {"class": classes or None, **attributes}.items()
        if value is not None
    )
    return Markup(f"<{name}{written}>{join(children)}</{name}>")


def join(content: Content) -> Markup:
    if isinstance(content, Markup):
        return content
    return Markup(escape(content) if isinstance(content, str) else "".join(map(join, content or ())))
