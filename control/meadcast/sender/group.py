"""A sender and its group."""

import contextlib
import socket
import threading
import time
from collections.abc import Iterable
from ipaddress import IPv6Address
from typing import Any, Self

from meadcast.addresses import parse_port
from meadcast.errors import MeadcastError
from meadcast.planning import Mtu, Rules, best_size
from meadcast.sender.batch import Outlet
from meadcast.sender.datagram import Flow
from meadcast.sender.joins.desk import Desk
from meadcast.sender.journal import Journal
from meadcast.sender.keys import KeyRing
from meadcast.sender.members import Members
from meadcast.sender.monitor import Monitor
from meadcast.sender.network import Network
from meadcast.sender.options import Options
from meadcast.sender.plans import Knowledge, Plans
from meadcast.sender.receivers import ANY_PORT, format_receiver, parse_receiver
from meadcast.sender.status import describe
from meadcast.sender.transmitter import Transmitter, make_slots
from meadcast.wire import Receiver

_CLOSING_SECONDS = 1  # for another thread's `send`, which may be waiting for a blocked link


class Sender:
    """Starts on unicast, discovers routers in the background and plans for those that it finds.

    A receiver is `address`, `[address]:port`, `name`, `name:port` or a `Receiver`; `port` is for
    those without one. Needs CAP_NET_RAW. Any thread may call any method.
    """

    _tun_address: IPv6Address | None = None
    _keep_ports = False

    def __init__(
        self,
        receivers: Iterable[str | Receiver] = (),
        port: int | None = None,
        options: Options | None = None,
    ) -> None:
        self._options = options = options or Options()
        self._port = None if port is None else parse_port(str(port))
        if self._keep_ports:
            self._port = ANY_PORT
        entries = [receivers] if isinstance(receivers, str) else receivers
        members = self._parse(entries)
        self._planner = options.chosen_planner()
        keys, slots = KeyRing(options.key_file), make_slots()
        self._lock = threading.RLock()
        self._socket: socket.socket | None = None
        self._flow: Flow | None = None
        with contextlib.ExitStack() as parts:
            self._network = network = Network(options.address, options.interface)
            parts.callback(network.close)
            nothing = Knowledge(network.source, (), {}, Mtu(), True, {}, frozenset(), {})
            self._plans = Plans(self._planner, Outlet(network.lanes, slots, options.wire), nothing)
            parts.callback(self._plans.close)
            extended = getattr(self._planner, "rules", None) is not Rules.BASE
            self._monitor = Monitor(network, options, keys, self._plans, extended)
            parts.callback(self._monitor.close)
            self._monitor.tun_address = self._tun_address
            self._transmitter = Transmitter(
                self._plans, slots, self._monitor.marker, options.source_port, self._keep_ports
            )
            self._monitor.change(members, ())
            self._monitor.start(self._transmitter)
            self._desk = None
            if options.accept:
                self._desk = Desk(
                    options,
                    self._keep_ports,
                    network,
                    self._monitor,
                    self._plans,
                    self._transmitter,
                )
                parts.callback(self._desk.close)
            self._journal = Journal(self._plans, self._transmitter, self._monitor)
            parts.callback(self._journal.close)
            self._start_journal()
            self._parts = parts.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._network.lanes.deadline = time.monotonic() + _CLOSING_SECONDS
        with self._lock:
            self._parts.close()

    def send(self, data: bytes | bytearray | memoryview) -> None:
        """Sends one datagram to every receiver. Blocks only while every link is busy."""
        with self._lock:
            self._check_open()
            self._flow = self._flow or Flow(self.socket.getsockname()[1])
            self._transmitter.send(memoryview(data).cast("B"), self._flow)

    def join(self, *receivers: str | Receiver) -> None:
        """Adds receivers, who get every datagram sent after this returns."""
        members = self._parse(receivers)
        self._check_open()
        self._monitor.change(members, ())

    def leave(self, *receivers: str | Receiver) -> None:
        """Removes receivers. An address without a port stands for all of its ports."""
        members = [parse_receiver(entry, ANY_PORT) for entry in receivers]
        self._check_open()
        joined, listed = Members(self.joined), self._monitor.listed
        self._monitor.change((), [m for m in members if listed.alike(m) or not joined.alike(m)])
        if self._desk and (expelled := [r for member in members for r in joined.alike(member)]):
            self._desk.expel(expelled)

    def wait(self, timeout: float | None = None) -> bool:
        """Waits until every receiver has been discovered and planned for. False on timeout."""
        plans = self._plans
        with plans.changed:
            plans.changed.wait_for(lambda: plans.current.knowledge.settled or plans.closed, timeout)
            return plans.current.knowledge.settled

    def wait_shared(self, timeout: float | None = None) -> bool:
        """Waits until all who have joined have been tested for a shared copy. False on timeout."""
        if not (desk := self._desk):
            return True
        with desk.changed:
            return desk.changed.wait_for(lambda: desk.settled or self._plans.closed, timeout)

    def best_size(self) -> int:
        """The datagram size that moves data most cheaply over the routers found so far."""
        edition = self._plans.current
        return best_size(edition.planner, edition.tree, edition.knowledge.mtu)

    def status(self) -> dict[str, Any]:
        """The receivers, counters, tree and plans, fit for JSON."""
        return describe(
            self._plans.current, self._transmitter, self._monitor, self._journal, self._desk
        )

    @property
    def receivers(self) -> tuple[Receiver, ...]:
        return tuple(self._plans.current.knowledge.receivers)

    @property
    def joined(self) -> tuple[Receiver, ...]:
        """Those of the receivers who have joined by themselves."""
        return tuple(self._desk.served()) if self._desk else ()

    @property
    def join_port(self) -> int | None:
        return self._desk.door.port if self._desk else None

    @property
    def socket(self) -> socket.socket:
        """The UDP socket whose port `send` sends from. Receivers' replies arrive here."""
        with self._lock:
            self._check_open()
            if not self._socket:
                port = self._options.source_port or 0
                self._socket = self._parts.enter_context(self._network.udp_socket(port))
            return self._socket

    def _start_journal(self) -> None:
        self._journal.start()

    def _parse(self, entries: Iterable[str | Receiver]) -> list[Receiver]:
        if self._keep_ports:  # then a receiver may have no port
            entries = [e if isinstance(e, str) else format_receiver(e) for e in entries]
        return [parse_receiver(entry, self._port) for entry in entries]

    def _check_open(self) -> None:
        if self._plans.closed:
            raise MeadcastError("the sender is closed")
