import pytest

from plait.executor.codec import dumps
from plait.gateway.http.client_json import decode_from_client


def among_many_lists(text):
    return b"[%b%b]" % (b"[]," * 170_000, text)


async def test_a_body_of_many_lists_keeps_its_values():
    content = among_many_lists('{"é":[19.90,123456789012345678901234567890,null,true]}'.encode())

    assert dumps(await decode_from_client(content)) == content.replace("é".encode(), rb"\u00e9")


@pytest.mark.parametrize("text", [b"", b"NaN", b'"\xff"', b"[" * 5_000, b"]"], ids=len)
async def test_what_is_not_json_is_a_value_error(text):
    with pytest.raises(ValueError):
        await decode_from_client(among_many_lists(text))
