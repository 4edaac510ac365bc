"""Brings a socket from inside a lab out to one that this process listens on."""

import contextlib
import select
import socket
import threading
from collections.abc import Callable
from pathlib import Path

from meadcast.errors import MeadcastError


class Relay:
    def __init__(self, path: Path, connect: Callable[[], socket.socket]) -> None:
        self.path = path
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(str(path))
        relay(self._listener, connect)

    def close(self) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self.path.unlink(missing_ok=True)


def relay(listener: socket.socket, connect: Callable[[], socket.socket]) -> None:
    """Joins each connection to a bound socket with a new one, until that socket is shut down."""

    def accept() -> None:
        with contextlib.suppress(OSError), listener:
            while True:
                outside, _ = listener.accept()
                threading.Thread(target=_carry, args=[outside, connect], daemon=True).start()

    listener.listen()
    threading.Thread(target=accept, daemon=True).start()


def _carry(outside: socket.socket, connect: Callable[[], socket.socket]) -> None:
    with contextlib.suppress(OSError, MeadcastError), outside, connect() as inside:
        other = {outside.fileno(): (outside, inside), inside.fileno(): (inside, outside)}
        waiting = select.poll()
        for descriptor in other:
            waiting.register(descriptor, select.POLLIN)
        while True:
            for descriptor, _ in waiting.poll():
                source, destination = other[descriptor]
                if not (data := source.recv(1 << 16)):
                    return
                destination.sendall(data)
