"""A Hypothesis strategy for valid operations, written in the awkward ways that clients write them."""

import json

from graphql import (
    get_named_type,
    is_abstract_type,
    is_composite_type,
    is_required_argument,
    is_union_type,
    parse,
    validate,
)
from hypothesis import assume
from hypothesis import strategies as st

_VALUES = {"Int": [0, 1, 2], "String": ["a", 'q"\\\n☃'], "ID": ["1", "2"], "Boolean": [True, False]}


@st.composite
def operations(draw, schema, fragment_directives=("",)):
    """Draws (query, variables). Each fragment gets one of `fragment_directives`, such as " @defer"."""
    writer = _Writer(schema, draw(st.randoms(use_true_random=True)), fragment_directives)
    query, variables = writer.operation()
    plain = query
    for directive in sorted(filter(None, fragment_directives), key=len, reverse=True):
        plain = plain.replace(directive, "")
    assume(not validate(schema, parse(plain)))
    return query, variables


class _Writer:
    def __init__(self, schema, random, fragment_directives):
        self._schema = schema
        self._random = random
        self._fragment_directives = fragment_directives
        self._fields_left = random.randint(6, 30)
        self._declared, self._fragments, self._values = [], [], {}

    def operation(self):
        mutates = self._schema.mutation_type and self._chance(0.2)
        body = self._selections(self._schema.mutation_type if mutates else self._schema.query_type, 0)
        declared = f"({', '.join(self._declared)})" if self._declared else ""
        return "\n".join(
            [f"{'mutation' if mutates else 'query'}{declared} {body}", *self._fragments]
        ), self._values

    def _chance(self, probability):
        return self._random.random() < probability

    def _selections(self, type_, depth):
        may_descend = depth < 5 and self._fields_left > 0
        fields = {} if is_union_type(type_) else type_.fields
        names = [
            name
            for name, field in fields.items()
            if may_descend or not is_composite_type(get_named_type(field.type))
        ]
        count = min(len(names), self._random.randint(1, 4 if depth else 2))
        parts = [self._field(type_, name, depth) for name in self._random.sample(names, count)]
        while self._fields_left > 0 and depth and self._chance(0.6 if is_abstract_type(type_) else 0.2):
            parts.append(self._fragment(type_, depth))
        if not parts or self._chance(0.15):
            parts.append("__typename")
        self._random.shuffle(parts)
        return f"{{ {' '.join(parts)} }}"

    def _field(self, parent, name, depth):
        self._fields_left -= 1
        field = parent.fields[name]
        arguments = [
            f"{argument}: {self._value(definition.type)}"
            for argument, definition in field.args.items()
            if is_required_argument(definition) or self._chance(0.7)
        ]
        alias = f"a{self._fields_left + 100}: " if arguments or self._chance(0.1) else ""
        if self._chance(0.04):
            alias = f"{self._random.choice([*parent.fields, '_id', '_entities'])}: "
        named = get_named_type(field.type)
        below = f" {self._selections(named, depth + 1)}" if is_composite_type(named) else ""
        return (
            f"{alias}{name}{'(' + ', '.join(arguments) + ')' if arguments else ''}{self._condition()}{below}"
        )

    def _fragment(self, parent, depth):
        self._fields_left -= 1
        related = self._schema.get_possible_types(parent) if is_abstract_type(parent) else parent.interfaces
        on = self._random.choice([parent, *related])
        directives = self._condition() + self._random.choice(self._fragment_directives)
        body = self._selections(on, depth)
        if self._chance(0.7):
            return f"... on {on}{directives} {body}"
        self._fragments.append(f"fragment F{len(self._fragments)} on {on} {body}")
        return f"...F{len(self._fragments) - 1}{directives}"

    def _condition(self):
        return (
            f" @{self._random.choice(['skip', 'include'])}(if: {self._value('Boolean!')})"
            if self._chance(0.08)
            else ""
        )

    def _value(self, type_):
        value = self._random.choice(_VALUES[str(type_).removesuffix("!")])
        if self._chance(0.5):
            return json.dumps(value)
        name = f"v{len(self._declared)}" if self._declared or self._chance(0.8) else "representations"
        if self._chance(0.25):
            self._declared.append(f"${name}: {type_} = {json.dumps(value)}")
        else:
            self._declared.append(f"${name}: {type_}")
            self._values[name] = value
        return f"${name}"
