"""This module parses the usual kind of document in a fraction of the time that graphql-core takes.

It gives the very nodes that graphql-core would, without locations. It gives up on anything that is wrong or
rare, such as a description or a string with escapes, and graphql-core then has the last word.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from string import ascii_letters
from typing import Any, TypeVar

from graphql.language import ast

Item = TypeVar("Item")

# The group is a comment, a name, a punctuator, a plain string or a number. Any other character that GraphQL
# does not ignore ends the search, with a match whose group is empty.
_TOKEN = re.compile(
    r"""
    ( \#[^\n\r\ud800-\udfff]*
    | [A-Za-z_][A-Za-z0-9_]*
    | [!$():=@\[\]{}] | \.\.\.
    | "[^"\\\n\r\ud800-\udfff]*+"(?!")
    | -?(?:0|[1-9][0-9]*+)(?:\.[0-9]++)?+(?:[eE][+-]?[0-9]++)?+(?![A-Za-z0-9_.])
    )
    | [^ \t\n\r,\ufeff].*
    """,
    re.VERBOSE | re.DOTALL,
)
_NAME_STARTS = frozenset(ascii_letters + "_")
_OPERATION_TYPES = {each.value: each for each in ast.OperationType}
_END = "<end>"
# This is well within graphql-core's own limit on nesting, which is therefore left to it.
_MAX_NESTING = 100


class _UnusualError(Exception):
    """This error says that the document must be left to graphql-core."""


def parse_quickly(text: str) -> ast.DocumentNode | None:
    """Return the document, or None if it is not of the usual kind."""
    tokens = _TOKEN.findall(text)
    if "" in tokens:
        return None
    try:
        return _Parser([token for token in tokens if token[0] != "#"]).document()
    except (_UnusualError, RecursionError):
        return None


class _Parser:
    """A parser has a method for each rule of GraphQL's grammar, which takes that rule's tokens."""

    def __init__(self, tokens: list[str]) -> None:
        # The tokens are reversed so that the next one is popped from the end.
        self._tokens = [_END, *reversed(tokens)]
        self._nesting = 0

    def document(self) -> ast.DocumentNode:
        return ast.DocumentNode(definitions=self._many(self._definition, _END))

    def _definition(self) -> ast.DefinitionNode:
        if self._tokens[-1] == "{":
            return ast.OperationDefinitionNode(
                operation=ast.OperationType.QUERY, selection_set=self._selection_set()
            )
        keyword = self._tokens.pop()
        if keyword == "fragment" and self._tokens[-1] != "on":
            name = self._name()
            self._expect("on")
            return ast.FragmentDefinitionNode(
                name=name,
                variable_definitions=(),
                type_condition=ast.NamedTypeNode(name=self._name()),
                directives=self._directives(),
                selection_set=self._selection_set(),
            )
        if keyword not in _OPERATION_TYPES:
            raise _UnusualError
        return ast.OperationDefinitionNode(
            operation=_OPERATION_TYPES[keyword],
            name=self._name() if self._tokens[-1][0] in _NAME_STARTS else None,
            variable_definitions=self._many(self._variable_definition, ")") if self._skip("(") else None,
            directives=self._directives(),
            selection_set=self._selection_set(),
        )

    def _variable_definition(self) -> ast.VariableDefinitionNode:
        self._expect("$")
        variable = ast.VariableNode(name=self._name())
        self._expect(":")
        type_ = self._type()
        default = self._value(is_constant=True) if self._skip("=") else None
        return ast.VariableDefinitionNode(variable=variable, type=type_, default_value=default)

    def _type(self, nesting: int = 0) -> ast.TypeNode:
        type_: ast.NamedTypeNode | ast.ListTypeNode
        if nesting < _MAX_NESTING and self._skip("["):
            type_ = ast.ListTypeNode(type=self._type(nesting + 1))
            self._expect("]")
        else:
            type_ = ast.NamedTypeNode(name=self._name())
        return ast.NonNullTypeNode(type=type_) if self._skip("!") else type_

    def _selection_set(self) -> ast.SelectionSetNode:
        self._expect("{")
        return ast.SelectionSetNode(selections=self._many(self._selection, "}"))

    def _selection(self) -> ast.SelectionNode:
        if self._skip("..."):
            return self._fragment()
        alias, name = None, self._name()
        if self._skip(":"):
            alias, name = name, self._name()
        return ast.FieldNode(
            alias=alias,
            name=name,
            arguments=self._many(self._argument, ")") if self._skip("(") else None,
            directives=self._directives(),
            selection_set=self._selection_set() if self._tokens[-1] == "{" else None,
        )

    def _fragment(self) -> ast.SelectionNode:
        condition = ast.NamedTypeNode(name=self._name()) if self._skip("on") else None
        if condition is None and self._tokens[-1][0] in _NAME_STARTS:
            return ast.FragmentSpreadNode(name=self._name(), directives=self._directives())
        return ast.InlineFragmentNode(
            type_condition=condition, directives=self._directives(), selection_set=self._selection_set()
        )

    def _directives(self) -> tuple[ast.DirectiveNode, ...] | None:
        directives = []
        while self._skip("@"):
            name = self._name()
            arguments = self._many(self._argument, ")") if self._skip("(") else None
            directives.append(ast.DirectiveNode(name=name, arguments=arguments))
        return tuple(directives) or None

    def _argument(self) -> ast.ArgumentNode:
        name = self._name()
        self._expect(":")
        return ast.ArgumentNode(name=name, value=self._value(is_constant=False))

    def _object_field(self, is_constant: bool) -> ast.ObjectFieldNode:
        name = self._name()
        self._expect(":")
        return ast.ObjectFieldNode(name=name, value=self._value(is_constant))

    def _value(self, is_constant: bool) -> Any:
        token = self._tokens.pop()
        if token == "$" and not is_constant:
            return ast.VariableNode(name=self._name())
        if token == "[":
            values = () if self._skip("]") else self._many(lambda: self._value(is_constant), "]")
            return ast.ListValueNode(values=values)
        if token == "{":
            fields = () if self._skip("}") else self._many(lambda: self._object_field(is_constant), "}")
            return ast.ObjectValueNode(fields=fields)
        return _scalar(token)

    def _many(self, item: Callable[[], Item], closing: str) -> tuple[Item, ...]:
        """Parse one or more items, and then the `closing` token."""
        self._nesting += 1
        if self._nesting > _MAX_NESTING:
            raise _UnusualError
        items = [item()]
        while not self._skip(closing):
            items.append(item())
        self._nesting -= 1
        return tuple(items)

    def _name(self) -> ast.NameNode:
        token = self._tokens.pop()
        if token[0] not in _NAME_STARTS:
            raise _UnusualError
        return ast.NameNode(value=token)

    def _skip(self, token: str) -> bool:
        """Take the next token if it is this one, and say whether it was."""
        if self._tokens[-1] != token:
            return False
        self._tokens.pop()
        return True

    def _expect(self, token: str) -> None:
        if self._tokens.pop() != token:
            raise _UnusualError


def _scalar(token: str) -> ast.ValueNode:
    if token in ("true", "false"):
        return ast.BooleanValueNode(value=token == "true")
    if token == "null":
        return ast.NullValueNode()
    if token[0] in _NAME_STARTS:
        return ast.EnumValueNode(value=token)
    if token[0] == '"':
        return ast.StringValueNode(value=token[1:-1], block=False)
    if token.removeprefix("-").isdigit():
        return ast.IntValueNode(value=token)
    if token[-1].isdigit():
        return ast.FloatValueNode(value=token)
    raise _UnusualError
