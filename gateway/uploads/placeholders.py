"""This module puts placeholders for files into a client's variables, and finds them in a fetch's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from secrets import token_hex
from typing import Any, NamedTuple

from plait.gateway.messages import Request, RequestError
from plait.gateway.uploads.spool import Upload

# A request's `state` has its files under this key, by their placeholders.
STATE_KEY = "uploads"


class Place(NamedTuple):
    """A place is where a `file` belongs in some variables: at `container[key]`, which `path` leads to."""

    file: Upload
    container: Any
    key: str | int
    path: str


def insert_placeholders(
    operations: Any, paths_by_name: Any, files: Mapping[str, Upload]
) -> dict[str, Upload]:
    """Writes a placeholder at each path of a form's `map`, and returns the files by their placeholders."""
    if type(paths_by_name) is not dict:
        raise RequestError('"map" must be a JSON object.')
    uploads = {}
    for name, paths in paths_by_name.items():
        if type(paths) is not list or any(type(path) is not str for path in paths):
            raise RequestError('Each entry of "map" must be a list of paths.')
        if name not in files:
            raise RequestError(f'"map" names the file "{name}", which the form does not have.')
        uploads[placeholder := f"upload:{token_hex(16)}"] = files[name]
        for path in paths:
            _put(operations, path, placeholder)
    return uploads


def files_of(request: Request) -> dict[str, Upload]:
    """Returns a request's files by their placeholders. What else a hook keeps under their key is ignored."""
    kept = request.state.get(STATE_KEY)
    if not isinstance(kept, dict):
        return {}
    return {placeholder: file for placeholder, file in kept.items() if isinstance(file, Upload)}


def find_places(variables: Any, files: Mapping[str, Upload]) -> list[Place]:
    """Returns the places in `variables` that hold the placeholder of one of the `files`."""
    return list(_places(variables, "variables", files))


def _put(operations: Any, path: str, placeholder: str) -> None:
    steps, container = path.split("."), operations
    # In a batch, a path begins with the index of its operation.
    below_operation = steps[1:] if type(operations) is list else steps
    try:
        if len(below_operation) < 2 or below_operation[0] != "variables":
            raise LookupError
        for step in steps[:-1]:
            container = container[_key(container, step)]
        container[_key(container, steps[-1])] = placeholder
    except (LookupError, ValueError):
        raise RequestError(f'The path "{path}" in "map" leads to no place in the variables.') from None


def _key(container: Any, step: str) -> str | int:
    if type(container) is dict:
        return step
    if type(container) is list and step.isdecimal():
        return int(step)
    raise LookupError


def _places(container: Any, path: str, uploads: Mapping[str, Upload]) -> Iterator[Place]:
    for key, value in container.items() if isinstance(container, dict) else enumerate(container):
        if isinstance(value, dict | list):
            yield from _places(value, f"{path}.{key}", uploads)
        elif type(value) is str and value in uploads:
            yield Place(uploads[value], container, key, f"{path}.{key}")
