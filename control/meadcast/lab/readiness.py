"""Waits until a lab forwards."""

import socket
import time
from collections.abc import Callable

from meadcast.controller.query import wait_until_ready
from meadcast.errors import MeadcastError
from meadcast.lab.launch import last_words
from meadcast.lab.layout import CONTROLLER
from meadcast.lab.locate import Home
from meadcast.topology.model import Topology


def wait(
    home: Home, topology: Topology, connect: Callable[[str], socket.socket], timeout: float
) -> None:
    """Waits for every process but those killed on purpose. One that ends by itself is an error."""

    def none_crashed() -> bool:
        for name in home.request("crashed")[0]:
            raise MeadcastError(f"{_title(name)} stopped: {last_words(home.log(name))}")
        return True

    deadline = time.monotonic() + timeout
    pids = home.request("processes")[0]
    waiting = [name for name, pid in pids.items() if pid and name != CONTROLLER]
    while none_crashed() and waiting:
        try:
            connect(str(topology.routers[waiting[-1]].grpc)).close()
            waiting.pop()
        except OSError:
            if time.monotonic() > deadline:
                raise MeadcastError(f"{_title(waiting[-1])} does not answer") from None
            time.sleep(0.03)
    if pids.get(CONTROLLER):
        killed = tuple(name for name, pid in pids.items() if not pid)
        wait_until_ready(str(home.controller_socket), timeout, ignore=killed, alive=none_crashed)


def _title(process: str) -> str:
    return "the controller" if process == CONTROLLER else f"the switch of {process}"
