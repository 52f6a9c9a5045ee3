"""Shapes a response in which nothing is amiss, with one specialised function for each kind of object.

At the first irregular value such a function raises, and the careful shaper starts over.

The generated source depends only on the outline of an object: which fields are strings, lists and so on.
Names and keys enter as closure variables, so nothing that a client or a schema wrote becomes source text,
and one compiled outline serves many operations.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from executor.shaping.leaves import MAX_INT, MIN_INT, SCALARS, MisfitError, misfit
from planner.plan import Output, Shape
from schemas.literals import named_type
from schemas.routes import TYPENAME

IRREGULAR = (MisfitError, KeyError, TypeError)

ShapeFunction = Callable[[Any], Any]

# Wider objects are shaped in pieces, which keeps each entry of the cache of outlines small.
_MAX_FIELDS = 48
# Room for one `__typename`, however little else an object has.
_MAX_PADDING = 32
_TESTS = {
    "String": "type({0}) is str",
    "ID": "type({0}) is str",
    "Boolean": "type({0}) is bool",
    "Float": "type({0}) is float",
    "Int": f"type({{0}}) is int and {MIN_INT} <= {{0}} <= {MAX_INT}",
}


class _Outline(NamedTuple):
    """A field's `kind` (a scalar of `_TESTS`, enum, object, custom or constant), and which of its levels,
    from the outermost list to the item, may be null."""

    kind: str
    nullable: tuple[bool, ...] = ()


def compile_shape(shape: Shape) -> ShapeFunction:
    return _Compiler().function(shape)


class _Compiler:
    def __init__(self) -> None:
        self._functions: dict[Shape, ShapeFunction] = {}

    def function(self, shape: Shape) -> ShapeFunction:
        if shape not in self._functions:
            self._functions[shape] = self._dispatcher(shape)
        return self._functions[shape]

    def _dispatcher(self, shape: Shape) -> ShapeFunction:
        functions = {name: self._object(name, outputs) for name, outputs in shape.fields.items()}
        if shape.type_name is not None:
            return functions.get(shape.type_name, misfit)
        return lambda node: functions[node[TYPENAME]](node)

    def _object(self, type_name: str, outputs: tuple[Output, ...]) -> ShapeFunction:
        if _needs_care(outputs):
            return misfit
        if len(outputs) > _MAX_FIELDS:
            starts = range(0, len(outputs), _MAX_FIELDS)
            pieces = [self._object(type_name, outputs[start : start + _MAX_FIELDS]) for start in starts]
            return lambda node: {name: value for piece in pieces for name, value in piece(node).items()}
        outlines, arguments = [], []
        for output in outputs:
            kind, helper = self._kind(type_name, output)
            outlines.append(_Outline(kind, _nullable_levels(output.type)))
            arguments += [output.name, output.key, helper]
        return _factory(tuple(outlines))(*arguments)

    def _kind(self, type_name: str, output: Output) -> tuple[str, Any]:
        named = named_type(output.type)
        if output.key is None:
            return "constant", type_name
        if output.shape:
            return "object", self.function(output.shape)
        if output.enum_values is not None:
            return "enum", output.enum_values
        return (named, SCALARS[named]) if named in SCALARS else ("custom", None)


def _needs_care(outputs: tuple[Output, ...]) -> bool:
    """Only the careful shaper writes what was not fetched, and counts it against the limit."""
    if any(output.denied or output.introspection is not None for output in outputs):
        return True
    written = sum(len(each.name) + (5 if each.key else 16) for each in outputs)
    return written > 2 * sum(len(each.key) + 5 for each in outputs if each.key) + _MAX_PADDING


@lru_cache(maxsize=1024)
def _nullable_levels(type_: str) -> tuple[bool, ...]:
    bare = type_.removesuffix("!")
    return (bare == type_, *(_nullable_levels(bare[1:-1]) if bare.startswith("[") else ()))


@lru_cache(maxsize=1024)
def _factory(outlines: tuple[_Outline, ...]) -> Callable[..., ShapeFunction]:
    fields = list(enumerate(outlines))
    reads = [f"v{i} = node[key{i}]" for i, outline in fields if outline.kind != "constant"]
    values = (f"name{i}: {_expression(outline, f'v{i}', f'helper{i}')}" for i, outline in fields)
    source = (
        f"def factory({', '.join(f'name{i}, key{i}, helper{i}' for i, _ in fields)}):\n"
        f"    def shape(node):\n"
        f"        {'; '.join(reads) or 'type(node) is dict or misfit(node)'}\n"
        f"        return {{{', '.join(values)}}}\n"
        f"    return shape\n"
    )
    namespace: dict[str, Any] = {"misfit": misfit}
    exec(compile(source, "<shape>", "exec"), namespace)
    factory: Callable[..., ShapeFunction] = namespace["factory"]
    return factory


def _expression(outline: _Outline, value: str, helper: str) -> str:
    kind, (nullable, *inner) = outline
    if kind == "constant":
        return helper
    if inner:
        item = _expression(_Outline(kind, tuple(inner)), f"{value}_", helper)
        test, fitting, other = f"type({value}) is list", f"[{item} for {value}_ in {value}]", "misfit"
    elif kind == "object":
        return f"(None if {value} is None else {helper}({value}))" if nullable else f"{helper}({value})"
    elif kind in _TESTS:
        test, fitting, other = _TESTS[kind].format(value), value, helper
    else:
        test, fitting, other = (
            f"{value} in {helper}" if kind == "enum" else f"{value} is not None",
            value,
            "misfit",
        )
    otherwise = f"None if {value} is None else {other}({value})" if nullable else f"{other}({value})"
    return f"({fitting} if {test} else {otherwise})"
