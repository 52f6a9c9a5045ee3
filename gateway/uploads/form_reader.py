"""This module parses a client's multipart form as it arrives, within the limits on its parts."""

from __future__ import annotations

from python_multipart.multipart import MultipartParser, parse_options_header

from plait.gateway.config import Config
from plait.gateway.messages import RequestError
from plait.gateway.uploads.spool import Spool, Upload

_FIELDS = ("operations", "map")


class FormReader:
    """A form reader keeps `operations` and `map` as its `fields`, and every other part as one of its `files`.

    Parts may come in any order. A malformed form raises `ValueError`, and one past a limit `RequestError`.
    """

    def __init__(self, content_type: str, spool: Spool, config: Config) -> None:
        self.fields: dict[str, bytearray] = {}
        self.files: dict[str, Upload] = {}
        self.is_complete = False
        self._spool = spool
        self._config = config
        self._received = 0
        self._headers: dict[bytes, bytes] = {}
        self._header_name, self._header_value = bytearray(), bytearray()
        self._part: bytearray | Upload = bytearray()
        if not (boundary := parse_options_header(content_type)[1].get(b"boundary")):
            raise ValueError("its Content-Type names no boundary")
        self._parser = MultipartParser(
            boundary,
            {
                "on_header_field": lambda data, start, end: self._header_name.extend(data[start:end]),
                "on_header_value": lambda data, start, end: self._header_value.extend(data[start:end]),
                "on_header_end": self._end_header,
                "on_headers_finished": self._begin_part,
                "on_part_data": lambda data, start, end: self._add_content(data[start:end]),
                "on_end": self._end_form,
            },
        )

    def feed(self, chunk: bytes) -> None:
        """Takes the next piece of the body. It writes to disk, so it belongs in a thread."""
        self._parser.write(chunk)
        self._received += len(chunk)
        if self._received - self._spool.size > (limit := self._config.limits.body_size):
            message = f"Apart from its files, the body is over {limit} bytes (limits.body_size)."
            raise RequestError(message, "MAX_BODY_SIZE_LIMIT", 413)

    def _end_header(self) -> None:
        self._headers[bytes(self._header_name).lower()] = bytes(self._header_value)
        self._header_name.clear()
        self._header_value.clear()

    def _begin_part(self) -> None:
        headers, self._headers = self._headers, {}
        _, options = parse_options_header(headers.get(b"content-disposition"))
        if b"name" not in options:
            raise ValueError("a part has no name")
        name = _text(options[b"name"])
        if name in self.fields or name in self.files:
            raise ValueError("two parts have the same name")
        if name in _FIELDS:
            self._part = self.fields[name] = bytearray()
            return
        if len(self.files) >= (limit := self._config.uploads.max_files):
            message = f"The request has over {limit} files (uploads.max_files)."
            raise RequestError(message, "FILE_UPLOADS_LIMITS_MAX_FILES_EXCEEDED", 413)
        # Servers take a part without a file name for a text field. Browsers use this name too.
        filename = _text(options.get(b"filename") or b"blob")
        content_type = _text(headers.get(b"content-type") or b"application/octet-stream").strip()
        self._part = self.files[name] = Upload(filename, content_type, self._spool, self._spool.size)

    def _add_content(self, content: bytes) -> None:
        if isinstance(self._part, bytearray):
            self._part += content
            return
        self._part.size += len(content)
        if self._part.size > (limit := self._config.uploads.max_file_size):
            message = f"A file is over {limit} bytes (uploads.max_file_size)."
            raise RequestError(message, "FILE_UPLOADS_LIMITS_MAX_FILE_SIZE_EXCEEDED", 413)
        self._spool.append(content)

    def _end_form(self) -> None:
        self.is_complete = True


def _text(content: bytes) -> str:
    return content.decode(errors="replace")
