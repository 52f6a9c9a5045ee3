"""This module gathers the settings and comments of a new `plait.yaml`, and prints them."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable
from typing import Any

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from plait.gateway.config import Config
from plait.gateway.files import InputError
from plait.gateway.migrate.router_file import REFERENCE, RouterKey
from plait.gateway.yaml_files import KeyPath

_WIDTH = 110
_ACCESS_KEY = re.compile(r"authentication|authorization|forbid_mutations|\w*persisted_queries\.safelist")
_CUSTOM_CODE_KEY = re.compile(r"rhai|coprocessor|plugins")
_SECONDS = {
    "ns|nsec": 1e-9,
    "us|usec": 1e-6,
    "ms|msec|millis": 0.001,
    "s|secs?|seconds?": 1,
    "m|mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "d|days?": 86_400,
    "w|weeks?": 604_800,
}
_SPAN = re.compile(r"\s*([0-9]{1,12}(?:\.[0-9]+)?)\s*([a-z]+)\s*")


class Draft:
    """A draft is a `plait.yaml` in the making. It remembers which of Router's keys each setting came from.

    Of its `comments`, those `on_access` are about keys that decide who may do what. Those `on_custom_code`
    are about scripts and services, which may decide that too.
    """

    def __init__(self) -> None:
        self.settings: dict[str, Any] = {}
        self.comments: list[str] = []
        self.on_access: list[str] = []
        self.on_custom_code: list[str] = []
        self._sources: dict[KeyPath, RouterKey] = {}

    def set(self, key: str, value: Any, source: RouterKey, under: KeyPath = ()) -> None:
        """Write a dotted key, unless the value is None or empty."""
        if value is None or value in ([], {}):
            return
        *parents, name = path = (*under, *key.split("."))
        section: Any = self.settings
        for parent in parents:
            section = section.setdefault(parent, {})
        section[name] = value
        self._sources[path] = source

    def copy(self, key: str, source: RouterKey, default: Any = None, under: KeyPath = ()) -> None:
        self.set(key, source.take(default), source, under)

    def copy_duration(self, key: str, source: RouterKey, default: Any = None, under: KeyPath = ()) -> None:
        self.set(key, _duration(source.text() or default), source, under)

    def copy_file_name(self, key: str, source: RouterKey, under: KeyPath = ()) -> None:
        """Router takes a certificate's text, which usually comes from `${file.PATH}`. We take the path."""
        if match := re.fullmatch(r"\s*\$\{file\.([^}]+)\}\s*", source.text() or ""):
            self.set(key, match[1], source, under)
        elif source:
            self.comment(source, f"Save this as a PEM file, and name it in {_dotted((*under, key))}.")

    def flag(self, source: RouterKey, default: bool = False, *, safe: bool | None = None) -> bool:
        """Reads a switch that the translation depends on. One that only the environment knows is `safe`."""
        value = source.take(default)
        if isinstance(value, bool):
            return value
        assumed = default if safe is None else safe
        self.comment(source, f"This could not be carried over, and was taken to be {str(assumed).lower()}.")
        return assumed

    def comment(self, source: RouterKey, text: str, *, is_remark: bool = False) -> None:
        """Explains a key that was not carried over as it is. A remark is about a key that lost nothing."""
        source.mention()
        if (comment := f"{source}: {text}") in self.comments:
            return
        self.comments.append(comment)
        if _ACCESS_KEY.match(comment) and not is_remark:
            self.on_access.append(comment)
        elif _CUSTOM_CODE_KEY.match(comment):
            self.on_custom_code.append(comment)

    def remove_invalid(self) -> None:
        """Turn each setting that Plait would refuse into a comment."""
        while mistake := self._first_mistake():
            path, reason = mistake
            if not path:
                raise InputError(f"Plait would refuse these settings together: {reason}.")
            del _value_at(self.settings, path[:-1])[path[-1]]
            related = (key for at, key in self._sources.items() if at[: len(path)] == path[: len(at)])
            self.comment(next(related), f"Left out, because Plait would refuse {_dotted(path)}: {reason}.")

    def to_yaml(self) -> str:
        others = [comment for comment in self.comments if comment not in self.on_access]
        return "\n".join(
            [
                "# Translated from Apollo Router's config.",
                *_section("WARNING: these keys control access, and were NOT carried over.", self.on_access),
                *_section("These keys have no exact equal. Read each before you switch.", others),
                yaml.safe_dump(self.settings, sort_keys=False, width=float("inf")),
            ]
        )

    def _first_mistake(self) -> tuple[KeyPath, str] | None:
        try:
            Config.model_validate(_map_texts(self.settings, _with_defaults))
        except ValidationError as error:
            for detail in error.errors():
                path = self._written_path(detail["loc"])
                if detail["type"] == "missing":
                    return path, f"it needs {detail['loc'][-1]}"
                if not _depends_on_machine(detail, _value_at(self.settings, path)):
                    return path, detail["msg"].removeprefix("Value error, ")
        return None

    def _written_path(self, location: KeyPath) -> KeyPath:
        path: KeyPath = ()
        for part in location:
            value = _value_at(self.settings, path)
            if isinstance(value, dict | list) and part in (
                value if isinstance(value, dict) else range(len(value))
            ):
                path = (*path, part)
        return path


def _depends_on_machine(detail: ErrorDetails, value: Any) -> bool:
    """Variables and files need only exist where the gateway runs."""
    if detail["type"] == "extra_forbidden" or "[key]" in detail["loc"] or not isinstance(value, str):
        return False
    if detail["type"] in ("dict_type", "model_type"):
        return False
    return detail["type"] == "path_not_file" or bool(REFERENCE.search(_with_defaults(value)))


def _with_defaults(text: str) -> str:
    return REFERENCE.sub(lambda match: match[0] if match["default"] is None else match["default"], text)


def _map_texts(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {key: _map_texts(each, change) for key, each in value.items()}
    if isinstance(value, list):
        return [_map_texts(each, change) for each in value]
    return change(value) if isinstance(value, str) else value


def _value_at(value: Any, path: KeyPath) -> Any:
    for part in path:
        value = value[part]
    return value


def _dotted(path: KeyPath) -> str:
    return ".".join(map(str, path))


def _duration(text: str | None) -> str | None:
    """Router also reads sums and longer units, as in `1min 30s`."""
    if text and (reference := REFERENCE.fullmatch(text)) and reference["default"]:
        return f"{text[: reference.start('default')]}{_duration(reference['default'])}}}"
    if not text or _SPAN.sub("", text) or re.fullmatch(r"\d+(ms|s|m|h|d)", text):
        return text
    seconds = 0.0
    for count, unit in _SPAN.findall(text):
        factor = next((each for names, each in _SECONDS.items() if re.fullmatch(names, unit)), None)
        if factor is None:
            return text
        seconds += float(count) * factor
    return f"{seconds:.9f}".rstrip("0").rstrip(".") + "s"


def _section(heading: str, comments: list[str]) -> list[str]:
    lines = [line for comment in comments for line in _comment_lines(comment)]
    return lines and ["#", f"# {heading}", "#", *lines]


def _comment_lines(text: str) -> list[str]:
    # YAML ends a comment at several kinds of line break, and refuses control characters.
    printable = "".join(each if " " <= each <= "~" else ascii(each)[1:-1] for each in text)
    return textwrap.wrap(
        printable,
        _WIDTH,
        initial_indent="# ",
        subsequent_indent="#   ",
        break_long_words=False,
        break_on_hyphens=False,
    )
