import json
from collections import OrderedDict, defaultdict
from datetime import date
from decimal import Decimal
from http import HTTPStatus

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plait.executor.codec import as_text, dumps, encode, loads

EDGES = [sign * (2**bits + step) for sign in (1, -1) for bits in (53, 63, 64, 200) for step in (-1, 0, 1)]


@pytest.mark.parametrize("value", [*EDGES, 0.1, 1e300, "1" * 30, "é😀", "\ud83d", None], ids=ascii)
def test_values_keep_their_type_and_their_digits(value):
    assert repr(loads(json.dumps({"a": [value]}).encode())) == repr({"a": [value]})
    assert repr(json.loads(dumps({"a": [value]}))) == repr({"a": [value]})


def test_a_byte_order_mark_and_deep_nesting_are_read():
    assert loads(b"\xef\xbb\xbf{}") == {}
    for deep in (b"[" * 900 + b"]" * 900, b'{"a":' * 900 + b"1" + b"}" * 900):
        assert dumps(loads(deep)) == deep


@pytest.mark.parametrize("content", [b"", b"{", b"NaN", b'"\xff"', b"[" * 5_000, b"1" * 5_000], ids=len)
def test_what_is_not_json_is_a_value_error(content):
    with pytest.raises(ValueError):
        loads(content)


VALUES = st.recursive(
    st.sampled_from([None, True, 0, 0.5, 10**30, "", "é}", "\ud83d"]),
    lambda below: st.lists(below) | st.dictionaries(st.sampled_from(["a", '"', "\udc00"]), below),
)


@settings(max_examples=300, derandomize=True, database=None, deadline=None)
@given(VALUES)
def test_any_value_comes_back_the_same(value):
    content = dumps({"a": value})
    assert repr(loads(content)) == repr(json.loads(content)) == repr({"a": value})


@pytest.mark.parametrize("beside", [b"", b",1" + b"0" * 30, b',"\\ud83d"'])
@pytest.mark.parametrize(
    "number", [b"1234567.123456789012345678", b"19.90", b"1E5", b"1e999", b"1e-999", b"0.5"]
)
def test_a_decimal_keeps_its_digits_and_is_still_a_float(number, beside):
    content = b"[%b%b]" % (number, beside)
    assert dumps(loads(content)) == content
    assert isinstance(loads(content)[0], float)
    assert loads(content)[0] == float(number)


def test_decimals_and_encoded_text_are_written_as_they_stand():
    assert dumps([Decimal("0.10"), as_text(b'{"a": 1.0}'), 10**30]) == b'[0.10,{"a": 1.0},%d]' % 10**30


async def test_what_a_hook_may_leave_in_a_response_is_written():
    value = {"a": OrderedDict(b=(1, 10**30)), "c": {1: HTTPStatus.OK}, "d": defaultdict(list)}
    assert await encode(value) == b'{"a":{"b":[1,%d]},"c":{"1":200},"d":{}}' % 10**30
    assert await encode({"a": (OrderedDict(b=date(2020, 1, 2)),)}) == b'{"a":[{"b":"2020-01-02"}]}'
    with pytest.raises(TypeError):
        await encode({"a": [object()]})
