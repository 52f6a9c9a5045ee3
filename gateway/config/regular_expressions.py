"""This module reads the regular expressions in a config."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Annotated

from pydantic import AfterValidator, Field
from pydantic_core import SchemaError, SchemaValidator, core_schema


def any_of(expressions: Iterable[str]) -> Callable[[str], bool]:
    """Returns a test of whether one of the expressions matches anywhere in a text. Raises `ValueError`.

    Clients choose the texts, so this uses the Rust engine inside pydantic, which never backtracks.
    """
    try:
        schemas = [core_schema.str_schema(pattern=each, regex_engine="rust-regex") for each in expressions]
        tests = [SchemaValidator(schema).isinstance_python for schema in schemas]
    except SchemaError:
        raise ValueError("this should be a regular expression with no look-around or backreference") from None
    return lambda text: any(test(text) for test in tests)


def _checked(expression: str) -> str:
    any_of([expression])
    return expression


RegularExpression = Annotated[str, Field(min_length=1), AfterValidator(_checked)]
