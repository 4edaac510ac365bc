"""The sender sends a copy to each receiver."""

import contextlib
import socket
from collections.abc import Iterator

from meadcast.lab import Lab
from meadcast.schemes import Fabric, Group, Scheme, Session, Traits

# Less than a limited link queues, so that it holds the sender back and drops nothing.
_SEND_BUFFER = 32 << 10


class _Copies(Session):
    def __init__(self, lab: Lab, group: Group, port: int, application: socket.socket) -> None:
        super().__init__(lab, group, port)
        self._application = application
        self._addresses = [(str(lab.topology.hosts[n].address), port) for n in group.receivers]

    def send(self, data: bytes) -> None:
        for address in self._addresses:
            self._application.sendto(data, address)


class Unicast(Scheme):
    name, title = "unicast", "Unicast"
    traits = Traits(
        routers="nothing", receivers="nothing", control="none", repair="the new routes are enough"
    )
    uses_routers, partial = False, True

    @contextlib.contextmanager
    def start(self, fabric: Fabric, group: Group, port: int) -> Iterator[Session]:
        with fabric.lab.open_socket(group.sender) as application:
            application.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
            yield _Copies(fabric.lab, group, port, application)
