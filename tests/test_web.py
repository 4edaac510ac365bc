import asyncio
import socket

import pytest

from meadcast import web
from meadcast.errors import MeadcastError
from tests.softswitch.harness import free_address


@pytest.mark.parametrize("kind", ["port", "path"])
def test_an_address_is_taken_from_the_moment_it_is_bound(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    address = free_address() if kind == "port" else "./status.sock"

    async def bind_twice():
        async with await web.bind(address, {}):
            await web.bind(address, {})

    with pytest.raises(MeadcastError, match=f"{address}: Address already in use"):
        asyncio.run(bind_twice())


def test_the_socket_that_a_killed_controller_left_is_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind("status.sock")

    async def bind_and_connect():
        async with await web.bind("./status.sock", {}):
            with socket.socket(socket.AF_UNIX) as client:
                return client.connect_ex("status.sock")

    assert asyncio.run(bind_and_connect()) == 0
