import asyncio
import sys

import pytest

from plait import InputError
from plait.gateway.server import process, sockets


def test_plain_asyncio_serves_where_uvloop_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "uvloop", None)
    loop = process._new_loop()
    loop.close()
    assert isinstance(loop, asyncio.BaseEventLoop)


def test_a_port_that_is_taken_between_binding_and_listening_is_refused():
    (first,) = sockets.bind("127.0.0.1", 0)
    with first, pytest.raises(InputError, match="Choose another port"):
        (second,) = sockets.bind("127.0.0.1", sockets.port_of([first]))
        with second:
            sockets.listen(second)
            sockets.listen(first)


def test_a_malformed_host_is_refused():
    with pytest.raises(InputError, match=r"not a host name.*--host"):
        sockets.bind("a..b", 0)
