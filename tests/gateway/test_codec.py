import json

import pytest

from gateway.codec import dumps, loads

EDGES = [sign * (2**bits + step) for sign in (1, -1) for bits in (53, 63, 64, 200) for step in (-1, 0, 1)]


@pytest.mark.parametrize("value", [*EDGES, 0.1, 1e300, "1" * 30, "é😀", "\ud83d", None], ids=ascii)
def test_values_keep_their_type_and_their_digits(value):
    assert repr(loads(json.dumps({"a": [value]}).encode())) == repr({"a": [value]})
    assert repr(json.loads(dumps({"a": [value]}))) == repr({"a": [value]})


def test_a_byte_order_mark_and_deep_nesting_are_read():
    assert loads(b"\xef\xbb\xbf{}") == {}
    assert dumps(loads(b"[" * 300 + b"]" * 300)) == b"[" * 300 + b"]" * 300


@pytest.mark.parametrize(
    "content", [b"", b"{", b"NaN", b"1e999", b'"\xff"', b"[" * 5_000, b"1" * 5_000], ids=len
)
def test_what_is_not_json_is_a_value_error(content):
    with pytest.raises(ValueError):
        loads(content)
