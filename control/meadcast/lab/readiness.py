"""Waits until a lab forwards."""

import socket
import time
from collections.abc import Callable

from meadcast.controller.query import wait_until_ready
from meadcast.errors import MeadcastError
from meadcast.lab.launch import last_words, router_socket
from meadcast.lab.layout import CONTROLLER
from meadcast.lab.locate import Home
from meadcast.topology.model import Topology


def wait(
    home: Home, topology: Topology, connect: Callable[[str], socket.socket], timeout: float
) -> None:
    """Waits for every process but those killed on purpose. One that ends by itself is an error."""

    def none_crashed() -> bool:
        for name in home.request("crashed")[0]:
            raise MeadcastError(f"{_title(name, topology)} stopped: {last_words(home.log(name))}")
        return True

    deadline = time.monotonic() + timeout
    pids = home.request("processes")[0]
    running = [name for name, pid in pids.items() if pid and name != CONTROLLER]
    waiting = [name for name in running if not topology.routers[name].meadcast]
    while none_crashed() and waiting:
        try:
            connect(str(topology.routers[waiting[-1]].grpc)).close()
            waiting.pop()
        except OSError:
            if time.monotonic() > deadline:
                raise MeadcastError(f"{_title(waiting[-1], topology)} does not answer") from None
            time.sleep(0.03)
    for name in running:
        if topology.routers[name].meadcast:
            wait_until_ready(str(router_socket(home, name)), timeout, alive=none_crashed)
    if pids.get(CONTROLLER):
        killed = tuple(name for name, pid in pids.items() if not pid)
        wait_until_ready(str(home.controller_socket), timeout, ignore=killed, alive=none_crashed)


def _title(process: str, topology: Topology) -> str:
    if process == CONTROLLER:
        return "the controller"
    return (
        f"the {'router process' if topology.routers[process].meadcast else 'switch'} of {process}"
    )
