"""The thread that keeps what the sender knows up to date: members, routers and MTUs."""

import logging
import math
import os
import select
import threading
import time
from collections.abc import Collection
from ipaddress import IPv6Address

from meadcast.addresses import is_routable
from meadcast.errors import MeadcastError
from meadcast.sender.discovery import REQUEST_RATE, Discovery
from meadcast.sender.keys import KeyRing
from meadcast.sender.mtus import PathMtus
from meadcast.sender.network import Network
from meadcast.sender.options import Options
from meadcast.sender.plans import Knowledge, Plans
from meadcast.sender.receivers import ANY_PORT, check_group_size, format_receiver
from meadcast.sender.transmitter import Transmitter
from meadcast.sockets import UNSPECIFIED
from meadcast.wire import Receiver, decode_response

_TRAFFIC_POLL = 0.02  # while --wait waits
_MTU_POLL = 10

_log = logging.getLogger(__name__)


class Monitor:
    def __init__(
        self, network: Network, options: Options, keys: KeyRing, plans: Plans, addressing: bool
    ) -> None:
        self._network, self._options, self._keys, self._plans = network, options, keys, plans
        self.discovery = Discovery(options, keys, addressing)
        self.unreachable = self.too_big = 0
        self.tun_address: IPv6Address | None = None  # it leads back into the sender
        self._mtus = PathMtus()
        self._ports: dict[IPv6Address, set[int]] = {}
        self._members: dict[Receiver, None] = {}
        self._lock = threading.Lock()
        self._wakeup = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_NONBLOCK)
        self._thread: threading.Thread | None = None
        self._closed = False
        self._waiting = options.wait
        self._probe_at = self._mtus_at = 0.0
        self._datagrams_at_probe = 0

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

    def join(self, receivers: Collection[Receiver]) -> None:
        """Returns once they are being sent to."""
        if any(receiver.address == self.tun_address for receiver in receivers):
            raise MeadcastError(f"{self.tun_address} is the TUN address, and cannot be a receiver")
        check_group_size(len(self._members.keys() | receivers))
        routes = {r.address: self._network.route(r.address) for r in receivers}
        with self._lock:
            check_group_size(len(self._members.keys() | receivers))
            self._choose_source(routes)
            for receiver in receivers:
                address, route = receiver.address, routes[receiver.address]
                self._members[receiver] = None
                self._ports.setdefault(address, set()).add(receiver.port)
                self._mtus.routes[address] = route[1] if route else None
                self.discovery.add(address)
            ticket = self._publish()
        if unrouted := [address for address, route in routes.items() if not route]:
            more = f" and {len(unrouted) - 1} more" * (len(unrouted) > 1)
            _log.warning("no route to %s%s for now", unrouted[0], more)
        self.wake()
        self._plans.wait(ticket)

    def leave(self, receivers: Collection[Receiver]) -> None:
        """Returns once nothing more is sent to them."""
        with self._lock:
            leaving = set()
            for address, port in receivers:
                ports = {p for p in self._ports.get(address, ()) if port in (p, ANY_PORT)}
                if not ports:
                    name = format_receiver(Receiver(address, port))
                    raise MeadcastError(f"{name} is not in the group")
                leaving |= {Receiver(address, port) for port in ports}
            for receiver in leaving:
                del self._members[receiver]
                self._ports[address := receiver.address].remove(receiver.port)
                if not self._ports[address]:
                    del self._ports[address]
                    self._mtus.forget(address)
                    self.discovery.remove(address)
            ticket = self._publish()
        self._plans.wait(ticket)

    def _choose_source(self, routes: dict[IPv6Address, tuple[IPv6Address, int] | None]) -> None:
        if self._network.source != UNSPECIFIED or not routes:
            return
        sources = [route[0] for route in routes.values() if route]
        if not sources:
            raise MeadcastError(f"no route to {next(iter(routes))}: check `ip -6 route`")
        if not (source := next(filter(is_routable, sources), None)):
            raise MeadcastError("this host has no IPv6 address that routers forward: add one")
        self._network.source = source

    def _publish(self) -> int:
        paths, source = self.discovery.usable_paths(), self._network.source
        members, settled = tuple(self._members), self.discovery.settled
        return self._plans.update(Knowledge(source, members, paths, self._mtus.current(), settled))

    def _run(self, transmitter: Transmitter) -> None:
        poller = select.poll()
        for source in (self._network.discovery, self._network.errors, self._wakeup):
            poller.register(source, select.POLLIN)
        wake_at = 0.0
        while not self._closed:
            ready = dict(poller.poll(max(0, wake_at - time.monotonic()) * 1000))
            if self._wakeup in ready:
                os.eventfd_read(self._wakeup)
            with self._lock:
                wake_at = self._step(transmitter, self._network.errors.fileno() in ready)

    def _step(self, transmitter: Transmitter, icmp_waits: bool) -> float:
        """Returns when it should be called again at the latest."""
        discovery = self.discovery
        self._read_responses()  # before any timer can call them missing
        now = time.monotonic()
        if self._waiting and transmitter.datagrams:
            self._waiting = False
            discovery.start(now)
        probe_at = self._probe(transmitter.datagrams, now)
        for receiver, request in discovery.step(now):
            self._network.send_request(receiver, request)
        narrowed = icmp_waits and self._read_errors(now)
        if narrowed | self._review_mtus(transmitter, now) | discovery.take_news(now):
            self._publish()
        traffic_at = now + _TRAFFIC_POLL if self._waiting else math.inf
        return min(discovery.next_step(), probe_at, traffic_at, self._mtus_at)

    def _read_responses(self) -> None:
        for header, router, hop_limit in self._network.routing_headers():
            if response := decode_response(header, router, self._options.wire):
                now = time.monotonic()
                self._keys.refresh(now)
                self.discovery.receive(response, hop_limit, self._network.source, now)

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

    def _read_errors(self, now: float) -> bool:
        too_big = []
        for mtu, quote in self._network.icmp_errors():
            if mtu is None:
                self.unreachable += IPv6Address(quote[24:40]) in self._ports
            else:
                too_big.append((mtu, quote))
        self.too_big += len(too_big)
        plans = (plan for _, plan in self._plans.current.plans())
        return bool(too_big) and self._mtus.too_big(too_big, plans, now)

    def _review_mtus(self, transmitter: Transmitter, now: float) -> bool:
        changed = False
        if now >= self._mtus_at:
            self._mtus_at = now + _MTU_POLL
            changed = self._mtus.expire(now)
        suspects = [
            transmitter.mtu_suspects.popleft() for _ in range(len(transmitter.mtu_suspects))
        ]
        for address in self._ports.keys() & suspects:  # an interface's MTU has shrunk
            if (route := self._network.route(address)) and route[1] != self._mtus.routes[address]:
                self._mtus.routes[address] = route[1]
                changed = True
        return changed
