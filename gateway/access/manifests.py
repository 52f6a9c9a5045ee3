"""This module reads trusted documents from Apollo's and Relay's manifests, and follows their changes."""

from __future__ import annotations

import asyncio
import json
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import AsyncExitStack
from pathlib import Path
from threading import Thread, current_thread
from time import monotonic
from typing import Any

from plait.gateway.files import InputError, read_text
from plait.gateway.messages import RequestError

log = logging.getLogger("plait")

_APOLLO_FORMAT = "apollo-persisted-query-manifest"
_CHECK_INTERVAL = 1.0
_MAX_LISTED = 10

# A document is found by its id, and by the name of the client that it is tied to, if any.
_Key = tuple[str, str | None]
# This takes a document and an operation's name, and raises `RequestError` if a client would be refused.
Validate = Callable[[str, str | None], object]


class Manifests:
    """This is the collection of trusted documents from all manifests.

    Creating it raises `InputError` if a file is broken. If one breaks later, its last good version stays in
    use. An invalid document only gets a warning, since manifests outlive the fields that old clients asked
    for.
    """

    def __init__(self, paths: Sequence[Path]) -> None:
        self.paths = paths
        self._stamps = _stamps(paths)
        self._documents, self._texts = _read_all(paths)
        self._next_check = monotonic() + _CHECK_INTERVAL
        self._reading: asyncio.Task[None] | None = None
        self._validate: Validate | None = None
        self._validating: Thread | None = None

    def find(self, name: str, client: str | None) -> str | None:
        for id_ in (name, name.removeprefix("sha256:")):
            if text := self._documents.get((id_, client)) or self._documents.get((id_, None)):
                return text
        return None

    def lists(self, query: str) -> bool:
        return query.strip() in self._texts

    def validate_with(self, validate: Validate, wait: float = 0) -> None:
        """Warns of invalid documents, now and after each change.

        A large manifest takes seconds, so a thread does the work. The caller waits for at most `wait`
        seconds.
        """
        self._validate = validate
        self._validating = Thread(target=self._warn_of_invalid, args=[validate], daemon=True)
        self._validating.start()
        self._validating.join(wait)

    def detach(self, closers: AsyncExitStack) -> None:
        if self._reading:
            closers.callback(self._reading.cancel)
            self._reading = None

    def close(self) -> None:
        self._validate = self._validating = None

    async def refresh(self) -> None:
        if self.paths and not self._reading and monotonic() >= self._next_check:
            self._next_check = monotonic() + _CHECK_INTERVAL
            if (stamps := _stamps(self.paths)) != self._stamps:
                self._reading = asyncio.create_task(self._read_again(stamps))
        if self._reading:
            await asyncio.shield(self._reading)

    async def _read_again(self, stamps: list[tuple[int, ...]]) -> None:
        try:
            self._documents, self._texts = await asyncio.to_thread(_read_all, self.paths)
            if self._validate:
                self.validate_with(self._validate)
        except InputError as error:
            log.error("The trusted documents stay as they were: %s", error)
        except asyncio.CancelledError:
            # The event loop is ending, so the first request on the next one reads the files.
            stamps, self._next_check = self._stamps, 0
            raise
        finally:
            self._stamps, self._reading = stamps, None

    def _warn_of_invalid(self, validate: Validate) -> None:
        problems = []
        for (id_, _), text in self._documents.items():
            if self._validating is not current_thread():
                return
            try:
                validate(text, None)
            except RequestError as error:
                # A document may hold several operations, of which the client names one.
                if error.errors[0]["extensions"]["code"] != "OPERATION_RESOLUTION_FAILURE":
                    problems.append(f'"{id_}": {error}')
        if problems:
            files, listed = ", ".join(map(str, self.paths)), " ".join(problems[:_MAX_LISTED])
            log.warning("%s: %d of the trusted documents will be refused. %s", files, len(problems), listed)


def read_json(text: str, name: str) -> Any:
    """Parses a file's JSON. Raises `InputError`, which gives the place of the mistake."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}:{error.lineno}:{error.colno}: this is not JSON: {error.msg}.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{name}: this JSON is nested too deeply, or holds too long a number.") from None


def read_manifest(path: Path) -> Iterator[tuple[_Key, str]]:
    """Yields each document's id and client, and its text. Raises `InputError`."""
    return _entries(path, read_json(read_text(path), str(path)))


def _stamps(paths: Sequence[Path]) -> list[tuple[int, ...]]:
    try:
        return [(each.st_ino, each.st_ctime_ns, each.st_size) for each in map(Path.stat, paths)]
    except OSError:
        return []


def _read_all(paths: Sequence[Path]) -> tuple[dict[_Key, str], set[str]]:
    documents: dict[_Key, str] = {}
    for path in paths:
        for key, text in read_manifest(path):
            if documents.setdefault(key, text) != text:
                raise InputError(f'{path}: the id "{key[0]}" stands for two different documents. Keep one.')
    return documents, {text.strip() for text in documents.values()}


def _entries(path: Path, manifest: Any) -> Iterator[tuple[_Key, str]]:
    if isinstance(manifest, dict) and manifest.get("format") == _APOLLO_FORMAT:
        yield from _apollo_entries(path, manifest)
    elif isinstance(manifest, dict) and all(map(_is_text, manifest.values())):
        yield from (((id_, None), text) for id_, text in manifest.items())
    else:
        raise InputError(
            f'{path}: this is not a manifest. Give Apollo\'s, with "format": "{_APOLLO_FORMAT}", '
            "or Relay's, an object from ids to documents."
        )


def _apollo_entries(path: Path, manifest: dict[str, Any]) -> Iterator[tuple[_Key, str]]:
    if manifest.get("version") != 1 or not isinstance(manifest.get("operations"), list):
        raise InputError(f'{path}: an Apollo manifest needs "version": 1 and a list of "operations".')
    for index, entry in enumerate(manifest["operations"]):
        if not (isinstance(entry, dict) and _is_text(entry.get("id")) and _is_text(entry.get("body"))):
            raise InputError(f'{path}: operations[{index}] needs an "id" and a "body", both text.')
        client = entry.get("clientName")
        yield (entry["id"], None if client is None else str(client)), entry["body"]


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and bool(value.strip())
