"""This module takes in the multipart forms in which clients upload files."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any

from plait.gateway.config import Config
from plait.gateway.http.client_json import loads_from_client
from plait.gateway.http.exchange import Exchange
from plait.gateway.http.negotiation import FORM, read_content_type
from plait.gateway.http.request_headers import LONGEST_NEGOTIATED
from plait.gateway.messages import JsonObject, RequestError, try_later
from plait.gateway.uploads.form_reader import FormReader
from plait.gateway.uploads.placeholders import STATE_KEY, insert_placeholders
from plait.gateway.uploads.spool import Spool, Upload

log = logging.getLogger("plait")

# All forms together may take the disk space of this many of the largest files, or of `max_files` if higher.
_LARGEST_AT_ONCE = 128


class Forms:
    """This reader takes in forms, and bounds the disk space of all those that are not yet answered."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._max_bytes = max(_LARGEST_AT_ONCE, config.uploads.max_files) * config.uploads.max_file_size
        self._spools: set[Spool] = set()

    @asynccontextmanager
    async def read(self, http: Exchange) -> AsyncIterator[tuple[Any, JsonObject]]:
        """Gives the operations, and the `state` that holds their files. Raises `RequestError`.

        The files are deleted when the block ends.
        """
        if http.headers.get("content-encoding", "identity").lower() != "identity":
            raise RequestError("A form must not be compressed.", "INVALID_CONTENT_TYPE_HEADER", 415)
        with _as_refusals():
            self._spools.add(spool := Spool())
        try:
            with _as_refusals():
                form = FormReader(http.headers["content-type"], spool, self._config)
                await self._receive(http, form)
                operations, files = await asyncio.to_thread(_operations_and_files, form)
            yield operations, {STATE_KEY: files} if files else {}
        finally:
            self._spools.remove(spool)
            with suppress(OSError):  # A full disk fails once more on closing.
                spool.close()

    async def _receive(self, http: Exchange, form: FormReader) -> None:
        async with asyncio.timeout(self._config.limits.timeout):
            while chunk := await http.read():
                await asyncio.to_thread(form.feed, chunk)
                if sum(spool.size for spool in self._spools) > self._max_bytes:
                    raise try_later("Too many files are being uploaded (uploads.max_file_size).")
        if not form.is_complete:
            raise ValueError("it ends before its last boundary")


def is_form(http: Exchange) -> bool:
    media_type, _ = read_content_type(http.headers.get("content-type", "")[:LONGEST_NEGOTIATED])
    return http.method == "POST" and media_type == FORM


def _operations_and_files(form: FormReader) -> tuple[Any, dict[str, Upload]]:
    operations = _field(form, "operations")
    return operations, insert_placeholders(operations, _field(form, "map"), form.files)


def _field(form: FormReader, name: str) -> Any:
    if name not in form.fields:
        raise RequestError(f'The form has no "{name}".')
    try:
        return loads_from_client(bytes(form.fields[name]))
    except ValueError as error:
        raise RequestError(f'"{name}" is not valid JSON: {error}') from None


@contextmanager
def _as_refusals() -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        message = "The form took too long to arrive (limits.timeout)."
        raise RequestError(message, "REQUEST_TIMEOUT", 408) from None
    except ConnectionError:
        raise RequestError("The form could not be read.") from None
    except ValueError as error:
        raise RequestError(f"The form is malformed: {error}") from None
    except OSError:
        log.exception("An upload could not be written to the temporary directory")
        raise RequestError("The files could not be stored.", "INTERNAL_SERVER_ERROR", 500) from None
