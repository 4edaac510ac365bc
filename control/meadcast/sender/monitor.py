"""The thread that keeps what the sender knows up to date: members, host, routers and MTUs."""

import math
import os
import select
import threading
import time
from collections.abc import Collection, Iterable
from dataclasses import replace
from ipaddress import IPv6Address

from meadcast.errors import MeadcastError
from meadcast.sender.checks import Checks
from meadcast.sender.discovery import REQUEST_RATE, Discovery
from meadcast.sender.host import Host
from meadcast.sender.keys import KeyRing
from meadcast.sender.limits import Limits
from meadcast.sender.marking import Marker
from meadcast.sender.members import Joined, Members
from meadcast.sender.mtus import PathMtus
from meadcast.sender.network import TOO_BIG, Network
from meadcast.sender.options import Options
from meadcast.sender.plans import Knowledge, Plans
from meadcast.sender.receivers import check_group_size
from meadcast.sender.transmitter import Transmitter
from meadcast.sender.troubles import Troubles
from meadcast.wire import MIN_MTU, Receiver, decode_response

_TRAFFIC_POLL = 0.02  # while --wait waits
_EXPIRY_POLL = 1


class Monitor:
    def __init__(
        self, network: Network, options: Options, keys: KeyRing, plans: Plans, extended: bool
    ) -> None:
        self._network, self._options, self._keys, self._plans = network, options, keys, plans
        self.discovery = Discovery(options, keys, extended)
        self.host, self.troubles = Host(network), Troubles()
        self.marker = Marker(self.wake)
        self.checks = Checks(self.discovery, options.timeout)
        self.limits = Limits(options.wire, options.timeout, self.marker.serial)
        self.too_big = 0
        self.tun_address: IPv6Address | None = None  # it leads back into the sender
        self._checking = extended and bool(options.probe_gap)
        self.listed, self.joined, self.extended = Members(), Joined(), extended
        self._mtus, self._members = PathMtus(options.wire), Members()  # listed or joined
        self._lock = threading.Lock()
        self._wakeup = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_NONBLOCK)
        self._thread: threading.Thread | None = None
        self._closed = self._lane_full = False
        self._waiting = options.wait
        self._probe_at = self._expiry_at = 0.0
        self._datagrams_at_probe = self._datagrams_at_trial = self._check_after = 0
        network.lanes.report_full = self._report_full

    def start(self, transmitter: Transmitter) -> None:
        if not self._waiting:
            self.discovery.start(time.monotonic())
        self._thread = threading.Thread(
            target=self._run, args=[transmitter], name="meadcast-discovery", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._closed = True
        self.wake()
        if self._thread:
            self._thread.join()
        os.close(self._wakeup)

    def wake(self) -> None:
        os.eventfd_write(self._wakeup, 1)

    def change(self, joining: Collection[Receiver], leaving: Collection[Receiver]) -> None:
        """Does all or nothing, and returns once data follows the change."""
        if any(receiver.address == self.tun_address for receiver in joining):
            raise MeadcastError(f"{self.tun_address} is the TUN address, and cannot be a receiver")
        with self._lock:
            self.listed.changed(joining, leaving)  # to refuse before the routes are looked up
        routes = {receiver.address: self._network.route(receiver.address) for receiver in joining}
        with self._lock:
            listed = self.listed.changed(joining, leaving)
            check_group_size(len({*listed.all, *self.joined.receivers}))
            self.host.add(routes)
            self.listed = listed
            ticket = self._regroup(routes)
        self._plans.wait(ticket)

    def take_joined(self, joined: Joined) -> int:
        """Returns a ticket for `Plans.wait`."""
        with self._lock:
            new = {address for address, _ in joined.receivers} - self._members.ports.keys()
            routes = {address: self._network.route(address) for address in new}
            self.host.add(routes, insist=False)
            self.joined = joined
            return self._regroup(routes)

    def _regroup(self, new: Iterable[IPv6Address]) -> int:
        members = Members([*self.listed.all, *self.joined.receivers])
        for address in self._members.ports.keys() - members.ports.keys():
            self.host.remove(address)
            self._mtus.forget(address)
            self.discovery.remove(address)
        for address in new:
            self.discovery.add(address)
        self._members = members
        self.wake()
        return self._publish()

    def _report_full(self) -> None:
        self._lane_full = True
        self.wake()

    def _publish(self) -> int:
        host = self.host
        mtu = self._mtus.current({a: route.mtu for a, route in host.routes.items() if route})
        paths, mtu, reasons = self.limits.apply(self.discovery.usable_paths(), mtu)
        if (joined := self.joined).plain:
            paths, reasons = (
                {**paths, **dict.fromkeys(joined.plain, ())},
                {**reasons, **joined.plain},
            )
            mtu = replace(mtu, paths={**mtu.paths, **dict.fromkeys(joined.narrow, MIN_MTU)})
        source, members, settled = self._network.source, self._members.all, self.discovery.settled
        of_host, of_shares = (host.interfaces(), host.absent), (joined.shares, joined.number)
        return self._plans.update(
            Knowledge(source, members, paths, mtu, settled, *of_host, reasons, *of_shares)
        )

    def _run(self, transmitter: Transmitter) -> None:
        network, poller = self._network, select.poll()
        for source in (network.discovery, network.errors, network.changes, self._wakeup):
            poller.register(source, select.POLLIN)
        wake_at = 0.0
        while not self._closed:
            ready = dict(poller.poll(max(0, wake_at - time.monotonic()) * 1000))
            if self._wakeup in ready:
                os.eventfd_read(self._wakeup)
            with self._lock:
                if network.changes.fileno() in ready:
                    network.forget_changes()
                    self.host.note_change(time.monotonic())
                wake_at = self._step(transmitter, network.errors.fileno() in ready)

    def _step(self, transmitter: Transmitter, icmp_waits: bool) -> float:
        """Returns when it should be called again at the latest."""
        discovery, datagrams = self.discovery, transmitter.datagrams
        news = self._review_host()
        self._read_responses()  # before any timer can call them missing
        now = time.monotonic()
        if self._waiting and datagrams:
            self._waiting = False
            discovery.start(now)
        probe_at = self._probe(datagrams, now)
        news |= self._checking and self._check(transmitter, now)
        for receiver, request in discovery.step(now):
            self._network.send_request(receiver, request)
        news |= icmp_waits and self._read_errors(datagrams, now)
        if now >= self._expiry_at:
            self._expiry_at = now + _EXPIRY_POLL
            self.troubles.expire(self._members.ports, datagrams, now)
            news |= self._mtus.expire(now)
        if news | discovery.take_news(now):
            self._publish()
        trial_at = self.limits.next_step()
        return min(
            discovery.next_step(),
            self.host.next_step(),
            self.checks.next_step(now),
            trial_at if trial_at > now else math.inf,  # else it waits for data
            probe_at,
            now + _TRAFFIC_POLL if self._waiting else math.inf,
        )

    def _review_host(self) -> bool:
        if self._lane_full:
            self._lane_full = False
            self.host.note_full_lane()
        source, absent = self._network.source, self.host.absent
        changed = self.host.step(self._plans.current.knowledge.absent, time.monotonic())
        if self.discovery.counters.rounds and changed:
            moved = self._network.source != source
            self.discovery.survey_soon(self._members.ports if moved else absent - self.host.absent)
        return changed

    def _read_responses(self) -> None:
        eased = False
        for header, router, hop_limit in self._network.routing_headers():
            if response := decode_response(header, router, self._options.wire):
                now = time.monotonic()
                if receipt := response.receipt:
                    self._take_marks()
                    self.checks.receive(receipt, now)
                    eased |= self.limits.receive(receipt, now)
                else:
                    self._keys.refresh(now)
                    self.discovery.receive(response, hop_limit, self._network.source, now)
        if eased:
            self._check_after = self._publish()

    def _probe(self, datagrams: int, now: float) -> float:
        gap = self._options.probe_gap
        if not gap:
            return math.inf
        if now >= self._probe_at:
            routers = self._named_routers() if datagrams != self._datagrams_at_probe else None
            if routers is not None:
                self.discovery.probe(routers, now)
            self._datagrams_at_probe = datagrams
            # Probes leave half of the request rate to rounds.
            self._probe_at = now + max(gap, 2 * len(routers or ()) / REQUEST_RATE)
        return self._probe_at

    def _named_routers(self) -> dict[IPv6Address, tuple[IPv6Address, bool]]:
        """Each with its first receiver, and whether data is addressed to the router instead."""
        return {
            branch.router: (branch.receivers[0].address, packet.to_router)
            for _, plan in self._plans.current.plans()
            for packet in plan.packets
            for branch in packet.branches
        }

    def _take_marks(self) -> None:
        while self.marker.marks:
            self.checks.open(mark := self.marker.marks.popleft())
            self.limits.forget_serial(mark.serial)

    def _check(self, transmitter: Transmitter, now: float) -> bool:
        """True if data has been found not to get through."""
        checks, marker = self.checks, self.marker
        self._take_marks()
        failures = list(checks.judge(now))
        for failure in failures:
            self.limits.impose(failure, now)
        if self._check_after and self._plans.in_force(self._check_after):
            self._check_after = 0  # a trial is only like data, so data is checked at once
            checks.hurry()
        if checks.routine_due(now) and self._plans.current.offers_receipts:
            marker.asks = dict.fromkeys(checks.routine(transmitter.shapes(), now), True)
        marker.asks.update(dict.fromkeys(checks.further_asks(list(marker.asks), now), True))
        if now >= self.limits.next_step() and transmitter.datagrams != self._datagrams_at_trial:
            self._datagrams_at_trial = transmitter.datagrams
            for packet in self.limits.trials(self._network.source, now):
                self._network.send_control(packet)
        return bool(failures)

    def _read_errors(self, datagrams: int, now: float) -> bool:
        """True if an MTU is lower."""
        lowered, ports = False, self._members.ports
        for kind, code, mtu, quote in self._network.icmp_errors():
            if kind == TOO_BIG:
                self.too_big += 1
                lowered |= self._mtus.too_big(mtu, quote, ports, now)
            else:
                self.troubles.note(code, quote, ports, datagrams, now)
        return lowered
