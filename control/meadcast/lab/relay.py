"""Brings a TCP port on a lab's own loopback out to a Unix socket."""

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
        self._connect = connect
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(str(path))
        self._listener.listen()
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self.path.unlink(missing_ok=True)

    def _accept(self) -> None:
        with contextlib.suppress(OSError), self._listener:
            while True:
                outside, _ = self._listener.accept()
                threading.Thread(target=self._carry, args=[outside], daemon=True).start()

    def _carry(self, outside: socket.socket) -> None:
        with contextlib.suppress(OSError, MeadcastError), outside, self._connect() as inside:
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
