"""The thread that serves those who join: it keeps their leases, and tells the monitor of them."""

import contextlib
import os
import select
import threading
import time
from collections.abc import Callable, Collection, Hashable, Iterable
from ipaddress import IPv6Network

from meadcast.joining.messages import (
    LEASE_SECONDS,
    NO_NONCE,
    NONCE_SIZE,
    Answer,
    Kind,
    Orders,
    Report,
)
from meadcast.planning.sharing import can_share
from meadcast.sender.datagram import Flow
from meadcast.sender.joins import samples
from meadcast.sender.joins.agenda import Agenda
from meadcast.sender.joins.allowance import Allowance
from meadcast.sender.joins.cohorts import Cohorts
from meadcast.sender.joins.confirmations import Confirmations
from meadcast.sender.joins.door import Door
from meadcast.sender.joins.leases import Lease, Leases, Origin
from meadcast.sender.keys import KeyRing
from meadcast.sender.members import Joined
from meadcast.sender.monitor import Monitor
from meadcast.sender.network import Network
from meadcast.sender.options import Options
from meadcast.sender.plans import Plans
from meadcast.sender.receivers import ANY_PORT, MAX_GROUP
from meadcast.sender.transmitter import Transmitter
from meadcast.wire import Receiver, group_of

_JOINS_A_SECOND = 1000
_SHORTEST_INTERVAL, _LONGEST_INTERVAL, _RENEWALS_A_SECOND = 2, 6, 250
_ORDER_GAP, _ORDER_TRIES = 0.15, 4
_SAMPLE_MEMORY = 5
_IN_FLIGHT = 0.1


class Desk:
    def __init__(
        self,
        options: Options,
        keep_ports: bool,
        network: Network,
        monitor: Monitor,
        plans: Plans,
        transmitter: Transmitter,
    ) -> None:
        self._options, self._keep_ports, self._network = options, keep_ports, network
        self._monitor, self._plans, self._transmitter = monitor, plans, transmitter
        self._leases = Leases(map(IPv6Network, options.accept), time.monotonic())
        self.door = Door(options.join_port, KeyRing(options.group_key_file), self._leases)
        self._number, roll = (int.from_bytes(os.urandom(4)) for _ in range(2))
        self.cohorts = Cohorts(self, self._number, group_of(roll, network.source))
        self.confirmations = Confirmations(self)
        self._agenda = Agenda(self._publish, plans.in_force)
        self.after_next_plan = self._agenda.after_next_plan
        self._joins = Allowance(_JOINS_A_SECOND, _JOINS_A_SECOND)
        self._unordered: dict[Lease, None] = {}
        self._samples: dict[bytes, tuple[Callable[[Lease], None], float]] = {}
        self._datagrams = self.joins = self.leaves = self.expiries = 0
        self._expiry_at, self._closed = 0.0, False
        self.changed = threading.Condition()
        self._wakeup = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_NONBLOCK)
        self._thread = threading.Thread(target=self._run, name="meadcast-joins", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed = True
        os.eventfd_write(self._wakeup, 1)
        self._thread.join()
        for lease in self._leases.current.values():
            self._answer(lease, Kind.CLOSING)
        self.door.socket.close()
        os.close(self._wakeup)

    @property
    def settled(self) -> bool:
        return self.cohorts.settled and self._agenda.in_force

    def served(self) -> list[Receiver]:
        return [r for r, lease in self._leases.current.copy().items() if lease.served]

    def expel(self, receivers: Collection[Receiver]) -> None:
        """They are told so for as long as they renew. Returns once data follows."""
        with self.changed:
            for lease in map(self._leases.current.get, receivers):
                if lease and not lease.removed:
                    self._withdraw(lease, not self.is_listed(lease), time.monotonic())
                    self._answer(lease, Kind.REMOVED)
            ticket = self._publish()
        os.eventfd_write(self._wakeup, 1)
        self._plans.wait(ticket)

    def _run(self) -> None:
        poller = select.poll()
        for source in (self.door.socket, self._wakeup):
            poller.register(source, select.POLLIN)
        wake_at = 0.0
        while not self._closed:
            poller.poll(max(0, wake_at - time.monotonic()) * 1000)
            with self.changed:
                with contextlib.suppress(BlockingIOError):
                    os.eventfd_read(self._wakeup)
                wake_at = self._step()
                self.changed.notify_all()

    def _step(self) -> float:
        for report, origin, key in self.door.reports(time.monotonic()):
            self._receive(report, origin, key, time.monotonic())
        now = time.monotonic()
        if now >= self._expiry_at:
            self._expiry_at = now + 1
            self._samples = {nonce: s for nonce, s in self._samples.items() if now < s[1]}
            for lease in self._leases.expired(now):
                self.expiries += not lease.removed
                self._end(lease, not self.is_listed(lease), now)
        self.cohorts.step(now)
        self.confirmations.step(self._flowing, self._interval(), now)
        self._agenda.step(now)
        for lease in self._unordered:
            self._send_orders(lease, lease.version, _ORDER_TRIES)
        self._unordered.clear()
        parts = self.cohorts, self.confirmations, self._agenda
        return min(self._expiry_at, *(part.next_step() for part in parts))

    def _receive(self, report: Report, origin: Origin, key: bytes, now: float) -> None:
        receiver = Receiver(origin.address, ANY_PORT if self._keep_ports else report.port)
        if lease := self._leases.lease_for(receiver, report, origin):
            if report.sequence > lease.report.sequence:
                lease.key = key
                self._continue(lease, report, now)
            else:
                self.door.ignored += 1
        elif objection := self._leases.objection(receiver, report, origin, now):
            self.door.turn_away(objection, report, origin, key, now)
        elif len(self._leases.current) + len(self._monitor.listed.all) >= MAX_GROUP:
            self.door.turn_away(Kind.FULL, report, origin, key, now)
        elif self._joins.take(now):
            if earlier := self._leases.current.get(receiver):
                self._answer(earlier, Kind.REPLACED)
                self._end(earlier, False, now)
            self._begin(self._leases.add(receiver, report, origin, key, now), now)

    def _begin(self, lease: Lease, now: float) -> None:
        def serve() -> None:
            lease.served = not lease.removed
            self.order(lease)

        self.joins += 1
        self.after_next_plan(0, serve)
        if self._options.share and not lease.report.declines:
            self.cohorts.add(lease, now)

    def _continue(self, lease: Lease, report: Report, now: float) -> None:
        declined, lease.report, lease.expires = lease.report.declines, report, now + LEASE_SECONDS
        if report.kind is Kind.LEAVE:
            self._leave(lease, now)
            return
        if lease.removed:
            self._answer(lease, Kind.REMOVED)
            return
        if lease.has_obeyed:
            lease.may_hold = set(lease.groups)
        if report.heard != NO_NONCE and (sample := self._samples.get(report.heard)):
            sample[0](lease)
        if self._options.share and report.declines != declined:
            if declined:
                self.cohorts.add(lease, now)
            else:
                self.cohorts.remove(lease, False, now)
                self.order(lease)
        if report.wants_answer:
            self._answer(lease, Kind.ORDERS)

    def _leave(self, lease: Lease, now: float) -> None:
        """It stays in its groups until it is answered, which matters if it is listed too."""
        if not lease.removed:
            self.leaves += 1
            self._withdraw(lease, not (listed := self.is_listed(lease)), now)
            self.after_next_plan(_IN_FLIGHT * listed, lambda: self._dismiss(lease))
            lease.expires = now + LEASE_SECONDS
        elif self._agenda.in_force:
            self._dismiss(lease)

    def _dismiss(self, lease: Lease) -> None:
        self._answer(lease, Kind.LEFT)
        if self._leases.current.get(lease.receiver) is lease:
            self._leases.end(lease, time.monotonic())

    def _withdraw(self, lease: Lease, gone: bool, now: float) -> None:
        lease.removed, lease.served = True, False
        self.cohorts.remove(lease, gone, now)
        self.confirmations.forget(lease)
        self.after_next_plan(0, lambda: None)

    def _end(self, lease: Lease, gone: bool, now: float) -> None:
        self._withdraw(lease, gone, now)
        self._leases.end(lease, now)

    def _publish(self) -> int:
        remedies = self.confirmations.remedies.items()
        joined = Joined(
            tuple(r for r, lease in self._leases.current.items() if not lease.removed),
            self.cohorts.shares(),
            self._number,
            {lease.receiver.address: remedy.reason(lease) for lease, remedy in remedies},
            {lease.receiver.address for lease, remedy in remedies if remedy.narrow},
            {lease.receiver for lease in self.confirmations.unreached},
        )
        return self._monitor.take_joined(joined)

    def _interval(self) -> float:
        wanted = len(self._leases.current) / _RENEWALS_A_SECOND
        return min(max(_SHORTEST_INTERVAL, wanted), _LONGEST_INTERVAL)

    def _flowing(self) -> bool:
        before, self._datagrams = self._datagrams, self._transmitter.datagrams
        return before != self._datagrams and bool(self._leases.current and self._options.probe_gap)

    def _answer(self, lease: Lease, kind: Kind) -> None:
        state = lease.served, lease.shared, self._keep_ports
        orders = Orders(lease.version, tuple(lease.groups), self._interval(), *state)
        answer = Answer(kind, lease.report.session, lease.report.sequence, orders=orders)
        self.door.answer(answer, lease.origin, lease.key)

    def _send_orders(self, lease: Lease, version: int, tries: int) -> None:
        if tries and lease.report.obeyed < lease.version == version and not lease.removed:
            self._answer(lease, Kind.ORDERS)
            gap = _ORDER_GAP * 2 ** (_ORDER_TRIES - tries)
            self._agenda.after(gap, lambda: self._send_orders(lease, version, tries - 1))

    # What cohorts and confirmations ask of it.

    def order(self, lease: Lease) -> None:
        lease.version += 1
        self._unordered[lease] = None

    def leases(self) -> Iterable[Lease]:
        return self._leases.current.values()

    def is_listed(self, lease: Lease) -> bool:
        return lease.receiver.port in self._monitor.listed.ports.get(lease.receiver.address, ())

    def is_on_link(self, lease: Lease) -> bool:
        route = self._monitor.host.routes.get(address := lease.receiver.address)
        return bool(route and route.next_hop.address == address.packed and route.source != address)

    def place(self, lease: Lease) -> Hashable | None:
        edition = self._plans.current
        if not (last := edition.tree.last_router.get(lease.receiver)):
            return None
        if self.is_on_link(lease):
            return edition.knowledge.interfaces[lease.receiver.address], lease.receiver.port
        usable = self._monitor.extended and can_share(last)
        return (last.address, lease.receiver.port) if usable else None

    def call(self, via: Lease, group: int, large: bool, heard: Callable[[Lease], None]) -> None:
        edition, on_link = self._plans.current, self.is_on_link(via)
        if self.place(via):
            self.sample(samples.to_group(edition, via.receiver, group, on_link, large), heard)

    def ways(self) -> Iterable[tuple[samples.Way, list[Lease]]]:
        return samples.of_data(self._plans.current, self._leases.current)

    def sample(self, way: samples.Way, heard: Callable[[Lease], None]) -> None:
        nonce, network = os.urandom(NONCE_SIZE), self._network
        self._samples[nonce] = heard, time.monotonic() + _SAMPLE_MEMORY
        for packet in way.packets(network.source, Flow(self.door.port), nonce, self._options.wire):
            network.send_control(packet, way.interface)

    def unshare(self, lease: Lease) -> None:
        self.cohorts.bar(lease, time.monotonic())
