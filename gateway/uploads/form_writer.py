"""This module writes the multipart form that takes an operation and its files to a subgraph."""

from __future__ import annotations

import re
from collections.abc import AsyncIterator, Sequence
from secrets import token_hex

from plait.executor.codec import dumps
from plait.gateway.messages import JsonObject
from plait.gateway.uploads.placeholders import Place
from plait.gateway.uploads.spool import Upload

_CHUNK_SIZE = 2**18
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


class OutgoingForm:
    """An outgoing form holds each file once, at however many `places` in the `operation` it belongs.

    Its `size` is known beforehand, since WSGI servers cannot read a chunked body.
    """

    def __init__(self, operation: JsonObject, places: Sequence[Place]) -> None:
        paths: dict[Upload, list[str]] = {}
        for place in places:
            place.container[place.key] = None
            paths.setdefault(place.file, []).append(place.path)
        boundary = token_hex(16)
        self.content_type = f"multipart/form-data; boundary={boundary}"
        start = f"--{boundary}\r\nContent-Disposition: form-data; name=".encode()
        paths_by_name = {str(index): each for index, each in enumerate(paths.values())}
        self._pieces: list[bytes | Upload] = [
            b'%b"operations"\r\n\r\n%b\r\n' % (start, dumps(operation)),
            b'%b"map"\r\n\r\n%b\r\n' % (start, dumps(paths_by_name)),
        ]
        for index, file in enumerate(paths):
            self._pieces += [b'%b"%d"; %b\r\n\r\n' % (start, index, _describe(file)), file, b"\r\n"]
        self._pieces.append(f"--{boundary}--\r\n".encode())
        self.size = sum(piece.size if isinstance(piece, Upload) else len(piece) for piece in self._pieces)

    async def chunks(self) -> AsyncIterator[bytes]:
        for piece in self._pieces:
            if isinstance(piece, Upload):
                file = piece.reopened()
                while chunk := await file.read(_CHUNK_SIZE):
                    yield chunk
            else:
                yield piece


def _describe(file: Upload) -> bytes:
    """Writes a file's name and type. Both are a client's text, which must not end a quote or a line."""
    filename = _CONTROL.sub("", file.filename).replace("\\", "\\\\").replace('"', '\\"')
    return f'filename="{filename}"\r\nContent-Type: {_CONTROL.sub("", file.content_type)}'.encode()
