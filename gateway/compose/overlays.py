"""An overlay is a file that adds directives to a schema whose server cannot be changed.

Two directives are the overlay's own, and never reach composition: `@rename(to:)` and `@hide`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from graphql import (
    DirectiveDefinitionNode,
    DirectiveNode,
    FieldDefinitionNode,
    GraphQLSyntaxError,
    Lexer,
    Node,
    SchemaExtensionNode,
    Source,
    StringValueNode,
    TokenKind,
    TypeDefinitionNode,
    TypeExtensionNode,
    Visitor,
    parse,
    print_ast,
    specified_scalar_types,
    visit,
)

from plait.gateway.compose.renaming import rename_types
from plait.gateway.compose.sdl_text import SdlText, has_directive, line_of, members_of
from plait.gateway.files import InputError
from plait.schemas.composition.problems import did_you_mean
from plait.schemas.links import arguments_of

_TYPE_NAME = re.compile(r"(?!__)[_A-Za-z]\w*", re.ASCII)


@dataclass(frozen=True)
class Overlaid:
    """This is a schema with its overlay applied.

    `renames` maps the server's names of types to the graph's. `lines` maps each line of `sdl` that the
    overlay has added to, to the overlay's line.
    """

    sdl: str
    renames: Mapping[str, str]
    lines: Mapping[int, int]


def apply_overlay(sdl: str, overlay: str, path: str) -> Overlaid:
    """Raises `InputError`, which names each line of the overlay at `path` that does not fit the schema."""
    definitions = _parse_overlay(overlay, path)
    try:
        schema = SdlText(sdl)
    except GraphQLSyntaxError:
        return Overlaid(sdl, {}, {})  # Composition reports the schema's own faults.
    application = _Application(schema)
    for definition in definitions:
        application.add(definition)
    if problems := sorted([*application.problems, *application.name_clashes()]):
        raise InputError("\n".join(f"{path}:{line}: {message}" for line, message in problems))
    return application.result()


def _parse_overlay(overlay: str, path: str) -> tuple[Any, ...]:
    try:
        is_empty = Lexer(Source(overlay)).advance().kind is TokenKind.EOF
        return () if is_empty else tuple(parse(overlay).definitions)
    except GraphQLSyntaxError as error:
        raise InputError(
            f"{path}:{error.locations[0].line if error.locations else 1}: {error.message}"
        ) from error


class _Application:
    """An application matches an overlay's definitions with a schema's, and gathers the changes to make."""

    def __init__(self, schema: SdlText) -> None:
        self.problems: list[tuple[int, str]] = []
        self._schema = schema
        self._lines: dict[int, int] = {}
        self._appended: list[Node] = []
        self._hidden: dict[str, set[str]] = {}
        self._renames: dict[str, str] = {}
        self._rename_lines: dict[str, int] = {}

    def add(self, definition: Any) -> None:
        if isinstance(definition, TypeDefinitionNode | TypeExtensionNode):
            self._add_type(definition)
        elif isinstance(definition, SchemaExtensionNode | DirectiveDefinitionNode):
            self._appended.append(definition)
        else:
            self._refuse(definition, "An overlay can only extend types or the schema, and define directives.")

    def name_clashes(self) -> Iterator[tuple[int, str]]:
        names = [*(self._renames.get(name, name) for name in self._schema.types), *specified_scalar_types]
        for old, new in self._renames.items():
            if names.count(new) > 1:
                yield (
                    self._rename_lines[old],
                    f"The schema has another type called {new}. Choose a free name.",
                )

    def result(self) -> Overlaid:
        for type_name, fields in self._hidden.items():
            self._schema.remove_fields(type_name, fields)
        sdl = str(self._schema)
        for definition in self._appended:
            sdl += "\n" + _on_one_line(definition)
            self._lines[sdl.count("\n") + 1] = line_of(definition)
        return Overlaid(rename_types(sdl, self._renames), self._renames, self._lines)

    def _add_type(self, given: Any) -> None:
        name = given.name.value
        if name not in self._schema.types and name in ("Query", "Mutation", "Subscription"):
            name = self._schema.roots.get(name.lower(), name)
        if not (parts := self._schema.types.get(name)):
            self._refuse(given, f"The schema has no type {name}.{did_you_mean(name, self._schema.types)}")
        elif _keyword(given) != _keyword(parts[0]):
            self._refuse(given, f"{name} is of another kind. Write `extend {_keyword(parts[0])} {name}`.")
        else:
            self._check_memberships(name, given, parts)
            for use in given.directives or ():
                if use.name.value == "rename":
                    self._rename(name, use)
                else:
                    self._add_directive(use, *parts)
            for member in members_of(given):
                self._add_member(name, member)

    def _check_memberships(self, name: str, given: Any, parts: list[Any]) -> None:
        for attribute, verb in (("interfaces", "implement"), ("types", "include")):
            known = {each.name.value for part in parts for each in getattr(part, attribute, None) or ()}
            for each in getattr(given, attribute, None) or ():
                if each.name.value not in known:
                    self._refuse(each, f"In the schema, {name} does not {verb} {each.name.value}.")

    def _add_member(self, type_name: str, given: Any) -> None:
        coordinate = f"{type_name}.{given.name.value}"
        if not (own := self._counterpart(coordinate, given, self._schema.members(type_name))):
            return
        if has_directive(given, "hide") and isinstance(own, FieldDefinitionNode):
            if has_directive(given, "lookup"):
                self._refuse(
                    given, f"{coordinate} is a lookup. To hide it, write @internal instead of @hide."
                )
            self._hidden.setdefault(type_name, set()).add(given.name.value)
            return
        for use in given.directives or ():
            self._add_directive(use, own)
        known = {argument.name.value: argument for argument in getattr(own, "arguments", None) or ()}
        for argument in getattr(given, "arguments", None) or ():
            if own_argument := self._counterpart(f"{coordinate}({argument.name.value}:)", argument, known):
                for use in argument.directives or ():
                    self._add_directive(use, own_argument)

    def _counterpart(self, coordinate: str, given: Any, known: Mapping[str, Any]) -> Any:
        """Returns the schema's field, argument or value of the same name and type, or else None."""
        if (own := known.get(given.name.value)) is None:
            self._refuse(given, f"The schema has no {coordinate}.{did_you_mean(given.name.value, known)}")
            return None
        if hasattr(own, "type") and (actual := print_ast(own.type)) != (stated := print_ast(given.type)):
            self._refuse(given, f"In the schema, {coordinate} has the type {actual}, not {stated}.")
            return None
        if given.directives or getattr(given, "arguments", None):
            self._lines.setdefault(line_of(own), line_of(given))
        return own

    def _add_directive(self, use: DirectiveNode, *parts: Any) -> None:
        """Adds a directive to the first of an element's `parts`, unless one of them has it already."""
        text = _on_one_line(use)
        if use.name.value in ("rename", "hide"):
            self._refuse(use, f"@{use.name.value} does not belong here. Rename types, and hide their fields.")
        elif text not in (_on_one_line(own) for part in parts for own in part.directives or ()):
            self._lines.setdefault(self._schema.add_directive(parts[0], text), line_of(use))

    def _rename(self, name: str, use: DirectiveNode) -> None:
        arguments = arguments_of(use)
        new = arguments.get("to")
        if len(arguments) != 1 or not isinstance(new, str) or not _TYPE_NAME.fullmatch(new):
            self._refuse(use, 'Give the name of a GraphQL type, as in @rename(to: "Vessel").')
        elif name in self._schema.roots.values() or new in ("Query", "Mutation", "Subscription"):
            self._refuse(use, "Composition names the root types itself. Remove @rename.")
        elif name in self._renames:
            self._refuse(use, f"{name} is renamed twice. Remove one @rename.")
        else:
            self._renames[name], self._rename_lines[name] = new, line_of(use)

    def _refuse(self, node: Any, message: str) -> None:
        self.problems.append((line_of(node), message))


def _keyword(node: Node) -> str:
    kind = node.kind.partition("_")[0]
    return "type" if kind == "object" else kind


class _WithoutBlockStrings(Visitor):
    """This visitor turns block strings into ordinary ones, which print without line breaks."""

    def enter_string_value(self, node: StringValueNode, *_: Any) -> StringValueNode | None:
        return replace(node, block=False) if node.block else None


def _on_one_line(node: Node) -> str:
    return re.sub(r"\n *", " ", print_ast(visit(node, _WithoutBlockStrings())))
