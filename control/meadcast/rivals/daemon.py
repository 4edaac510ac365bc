"""Runs the control plane of each router and host in a thread of its own."""

import contextlib
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, Generic, TypeVar

from meadcast.p4rt import Entity, Entry, PacketIn, entry
from meadcast.rivals.listeners import Listeners
from meadcast.schemes import Fabric

_Input = TypeVar("_Input")

_POLL_SECONDS = 0.1  # how soon a daemon notices that it is to stop
_UPCALL_LISTENERS, UPCALL_MESSAGE = 4, 5  # reasons for a packet-in
_AS_IF_ARRIVED = 256  # added to the port of a packet-out


class Daemon(ABC, Generic[_Input]):
    """Handles one input at a time, and ticks once in each period. Others hold `lock` to look in."""

    def __init__(self, name: str, period: float) -> None:
        self.name, self.period = name, period
        self.lock = threading.Lock()
        self.failure: Exception | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    @abstractmethod
    def receive(self, timeout: float) -> _Input | None: ...

    @abstractmethod
    def handle(self, received: _Input) -> None: ...

    @abstractmethod
    def tick(self) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """Undoes all that it has done, once it has stopped."""

    def now(self) -> float:
        """In periods."""
        return time.monotonic() / self.period

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()

    def finish(self) -> None:
        self.stop()
        self._thread.join()
        self.close()

    def _run(self) -> None:
        due = time.monotonic()
        try:
            while not self._stopping.is_set():
                received = self.receive(min(_POLL_SECONDS, max(0.001, due - time.monotonic())))
                with self.lock:
                    if received is not None:
                        self.handle(received)
                    if (now := time.monotonic()) >= due:
                        due = max(due + self.period, now)
                        self.tick()
        except Exception as error:
            self.failure = error


class RouterDaemon(Daemon[PacketIn]):
    """The part of a router's control plane that does not depend on the scheme."""

    replica_table: str  # says what egress does with each replica of a multicast group

    def __init__(self, fabric: Fabric, name: str, period: float) -> None:
        super().__init__(name, period)
        self.fabric, self.switch = fabric, fabric.switches[name]
        self.address = fabric.topology.routers[name].address
        self.lans = [lan for lan in fabric.topology.lans if lan.port.router == name]
        self.listeners = Listeners()
        self._lan_entries = [
            entry("lans", {"port": lan.port.number}, "on_lan", source_mac=lan.port.mac, mtu=lan.mtu)
            for lan in self.lans
        ]
        self._installed: set[Entity] = set()
        while self.switch.receive_packet(0):  # meant for an earlier control plane
            pass

    @abstractmethod
    def listeners_changed(self) -> None: ...

    @abstractmethod
    def upcall(self, reason: int, port: int, frame: bytes) -> None: ...

    def receive(self, timeout: float) -> PacketIn | None:
        return self.switch.receive_packet(timeout)

    def handle(self, received: PacketIn) -> None:
        reason, port = received.metadata["reason"], received.metadata["port"]
        if reason == _UPCALL_LISTENERS:
            self.listeners.hear(port, received.payload)
            self.listeners_changed()
        else:
            self.upcall(reason, port, received.payload)

    def forward(self, frame: bytes, arrival_port: int = 0) -> None:
        """Has the switch send a packet on its way."""
        self.switch.send_packet(frame, port=_AS_IF_ARRIVED + arrival_port)

    def install(self, state: Iterable[Entity]) -> None:
        """A replica's entry is written before the group that makes it, so no copy is lost."""
        new = {*state, *self._lan_entries}
        added = new - self._installed
        first = {e for e in added if isinstance(e, Entry) and e.table == self.replica_table}
        for step in (self._installed | first, new):
            if step != self._installed:
                self.fabric.hold(self, {self.name: step})
                self._installed = step

    def close(self) -> None:
        self.fabric.hold(self, {})


@contextlib.contextmanager
def running(daemons: Iterable[Daemon[Any]]) -> Iterator[None]:
    """A failure in any of their threads is raised at the end."""
    started: list[Daemon[Any]] = []
    with contextlib.ExitStack() as stack:
        for daemon in daemons:
            daemon.start()
            started.append(daemon)
            stack.callback(daemon.finish)
        try:
            yield
        finally:
            for daemon in started:
                daemon.stop()
            for daemon in started:
                if daemon.failure:
                    raise daemon.failure
