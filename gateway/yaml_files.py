"""This module reads a YAML file into a pydantic model, and reports each mistake by line and column."""

from __future__ import annotations

import difflib
import os
import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from plait.gateway.files import InputError, read_text

Model = TypeVar("Model", bound=BaseModel)
KeyPath = tuple[str | int, ...]

_REFERENCE = re.compile(r"\$\$(?=\{(?:env|file)\.)|\$\{(?P<kind>env|file)\.(?P<name>[^}]*)\}")
# Text that is copied from a web page often has these, and YAML takes them for letters.
_NO_BREAK_SPACE = re.compile(r"^ *(?:-|[\w.-]+:)?\xa0", re.MULTILINE)
_MERGE_TAG = "tag:yaml.org,2002:merge"
_MAX_VALUES = 200_000  # Nested aliases multiply, so a short file can stand for billions of values.
_EXPECTED = {
    "model_type": "this should be a mapping of keys to values",
    "dict_type": "this should be a mapping of keys to values",
    "string_type": "this should be text; put it in quotes",
}


def load_model(path: str | os.PathLike[str], model: type[Model]) -> Model:
    """Read and validate a file. Raises `InputError`, which lists every mistake."""
    return parse_model(read_text(path), str(path), model)


def parse_model(text: str, name: str, model: type[Model]) -> Model:
    """Validate YAML text; `name` stands for its file in messages."""
    return YamlFile(text, name).validate(model)


class YamlFile:
    """This class holds a YAML document's values, with references expanded, and where each was written.

    `${env.NAME}`, `${env.NAME:-default}` and `${file.PATH}` are expanded after parsing, so what they hold
    stays text. `$${env.NAME}` is the literal `${env.NAME}`. PATH is relative to the working directory.
    """

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self._nodes: dict[KeyPath, yaml.Node] = {}
        self._keys: dict[KeyPath, yaml.Node] = {}
        self._mistakes: list[tuple[int, int, str]] = []
        self._unread: set[KeyPath] = set()
        try:
            self._loader = yaml.SafeLoader(text)
            root = self._loader.get_single_node()
            value = None if root is None else self._read(root, ())
        except yaml.MarkedYAMLError as error:
            raise InputError(self._no_break_space(text) or self._syntax_message(error)) from error
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise InputError(f"{name}:{line}: YAML allows no control characters. Remove it.") from error
        except RecursionError as error:
            raise InputError(f"{name}: nested too deeply. Look for an alias inside its anchor.") from error
        self._value = {} if value is None else value
        is_misread = isinstance(value, str) or any("\xa0" in str(path[-1]) for path in self._keys)
        if is_misread and (message := self._no_break_space(text)):
            raise InputError(message)

    def validate(self, model: type[Model]) -> Model:
        try:
            result = model.model_validate(self._value)
        except ValidationError as error:
            for detail in error.errors():
                self._explain(detail, model)
            # The original error quotes the values, which may be secrets.
            raise self._refusal() from None
        if self._mistakes:
            raise self._refusal()
        return result

    def lines(self, path: KeyPath) -> range:
        """The lines that the value at `path` spans. A block of text begins on the line after its `|`."""
        node = self._nodes[path]
        first = node.start_mark.line + (2 if getattr(node, "style", None) in ("|", ">") else 1)
        return range(first, max(first, node.end_mark.line + 1) + 1)

    def _read(self, node: yaml.Node, path: KeyPath) -> Any:
        self._nodes[path] = node
        if len(self._nodes) > _MAX_VALUES:
            raise InputError(f"{self.name}: holds over {_MAX_VALUES:,} values. Use fewer nested aliases.")
        if isinstance(node, yaml.MappingNode):
            return {key: self._read(value, (*path, key)) for key, value in self._entries(node, path).items()}
        if isinstance(node, yaml.SequenceNode):
            return [self._read(item, (*path, index)) for index, item in enumerate(node.value)]
        return self._scalar(node, path)

    def _scalar(self, node: yaml.Node, path: KeyPath) -> Any:
        try:
            value = self._loader.construct_object(node)
        except (ValueError, KeyError, AttributeError):  # A date that does not exist raises one.
            value = node.value
        if not isinstance(value, str):
            return value
        return _REFERENCE.sub(lambda reference: self._expand(reference, path), value)

    def _entries(self, node: yaml.MappingNode, path: KeyPath) -> dict[str, yaml.Node]:
        """A mapping's entries, with those merged in by `<<`. Keys are text, even `on` or `1`."""
        merged: dict[str, yaml.Node] = {}
        own: dict[str, yaml.Node] = {}
        for key, value in node.value:
            if key.tag == _MERGE_TAG:
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if isinstance(source, yaml.MappingNode):
                        merged = self._entries(source, path) | merged
                    else:
                        self._note(source, path, "`<<` takes a mapping or a list of mappings")
            elif not isinstance(key, yaml.ScalarNode):
                self._note(key, path, "a key should be text; put it in quotes")
            elif key.value in own:
                first = self._keys[*path, key.value].start_mark.line + 1
                self._note(key, (*path, key.value), f"this key is already set on line {first}; keep one")
            else:
                own[key.value] = value
                self._keys[*path, key.value] = key
        return merged | own

    def _expand(self, reference: re.Match[str], path: KeyPath) -> str:
        if reference["kind"] is None:
            return "$"
        try:
            if reference["kind"] == "file":
                return read_text(reference["name"]).rstrip("\n")
            return _environment_value(reference["name"])
        except InputError as error:
            self._note(self._nodes[path], path, str(error))
            self._unread.add(path)
            return ""

    def _explain(self, detail: ErrorDetails, model: type[BaseModel]) -> None:
        path = self._written_path(detail["loc"])
        if path in self._unread:
            return
        node = self._nodes.get(path)
        if detail["type"] == "extra_forbidden":
            self._note(self._keys.get(path, node), path, _unknown_key(model, path))
        elif detail["type"] == "missing":
            self._note(self._keys.get(path, node), path, f"the key `{detail['loc'][-1]}` is missing; add it")
        else:
            message = _EXPECTED.get(detail["type"]) or detail["msg"].removeprefix("Value error, ")
            about_key = detail["loc"][-1:] == ("[key]",) or not isinstance(node, yaml.ScalarNode)
            self._note(self._keys.get(path, node) if about_key else node, path, message)

    def _written_path(self, location: KeyPath) -> KeyPath:
        """Pydantic's location, without the parts that it adds for the members of unions."""
        path: KeyPath = ()
        for part in location:
            if (*path, part) in self._nodes:
                path = (*path, part)
        return path

    def _note(self, node: yaml.Node | None, path: KeyPath, message: str) -> None:
        line, column = (node.start_mark.line + 1, node.start_mark.column + 1) if node else (1, 1)
        subject = ".".join(map(str, path))
        self._mistakes.append((line, column, f"{subject}: {message}" if subject else message))

    def _refusal(self) -> InputError:
        mistakes = sorted(set(self._mistakes))
        return InputError("\n".join(f"{self.name}:{line}:{col}: {text}" for line, col, text in mistakes))

    def _no_break_space(self, text: str) -> str | None:
        if not (found := _NO_BREAK_SPACE.search(text)):
            return None
        line = text.count("\n", 0, found.start()) + 1
        return (
            f"{self.name}:{line}:{len(found[0])}: this is a no-break space. Type an ordinary space instead."
        )

    def _syntax_message(self, error: yaml.MarkedYAMLError) -> str:
        mark = error.problem_mark or error.context_mark
        place = f"{self.name}:{mark.line + 1}:{mark.column + 1}" if mark else self.name
        problem = ", ".join(part for part in (error.context, error.problem) if part)
        return f"{place}: this is not valid YAML: {problem}. Indent with spaces, and check the quotes."


def _environment_value(reference: str) -> str:
    name, has_default, default = reference.partition(":-")
    value = os.environ.get(name)
    if has_default:
        return value or default
    if value is None:
        raise InputError(f"the environment variable {name} is not set. Set it, or add a default after `:-`.")
    return value


def _unknown_key(model: type[BaseModel], path: KeyPath) -> str:
    known = sorted({key for parent in _types_at(model, path[:-1]) for key in _keys_of(parent)})
    if likely := difflib.get_close_matches(str(path[-1]).lower(), known, n=1):
        return f"unknown key; did you mean `{likely[0]}`?"
    return f"unknown key; the keys here are {', '.join(known)}" if known else "unknown key; remove it"


def _keys_of(annotation: Any) -> dict[str, Any]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return {field.alias or name: field.annotation for name, field in annotation.model_fields.items()}
    return {}


def _types_at(annotation: Any, path: KeyPath) -> Iterator[Any]:
    """The types that the value at `path` may have, within a value of the type `annotation`."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    is_container = isinstance(origin, type) and issubclass(origin, Mapping | Sequence)
    if arguments and not (is_container and not path):
        for argument in arguments:
            yield from _types_at(argument, path[1:] if is_container else path)
    elif not path:
        yield annotation
    elif path[0] in (keys := _keys_of(annotation)):
        yield from _types_at(keys[str(path[0])], path[1:])
