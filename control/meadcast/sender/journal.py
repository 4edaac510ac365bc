"""Looks at the sender a few times a second, logs what has changed, and keeps the recent saving."""

import errno
import logging
import os
import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterator
from ipaddress import IPv6Address

from meadcast.sender.members import Joined
from meadcast.sender.monitor import Monitor
from meadcast.sender.plans import Edition, Plans
from meadcast.sender.receivers import format_receiver
from meadcast.sender.states import serving_routers, troubles_of
from meadcast.sender.transmitter import Transmitter
from meadcast.wire import Receiver

_GAP = 0.2
_SAMPLES, _IDLE = 10, 5  # "now" is the last two seconds with data, until it has paused this long
_JOINS_GAP = 1
_LOSS_GAP = 10  # between lines about one kind of loss
_CAUSES = {
    errno.ENOBUFS: "the interface's queue is full",
    errno.EAGAIN: "the interface is slower than the stream",
}

_Line = tuple[int, str]
_log = logging.getLogger(__name__)


class Journal:
    def __init__(self, plans: Plans, transmitter: Transmitter, monitor: Monitor) -> None:
        self._plans, self._transmitter, self._monitor = plans, transmitter, monitor
        self.inlet_losses: Callable[[], int] = lambda: 0
        self.warn_of_ports = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="meadcast-journal", daemon=True)
        self._samples: deque[tuple[int, int]] = deque([(0, 0)], maxlen=_SAMPLES)
        self._datagrams, self._data_at = 0, time.monotonic()

        # What has been said.
        self._version = -1
        self._source, self._source_gone = plans.current.knowledge.source, False
        self._routers: set[IPv6Address] = set()
        self._lost: set[IPv6Address] = set()
        self._reasons: set[str] = set()
        self._served: int | None = None
        self._broken = 0
        self._narrow: dict[IPv6Address, int] = {}
        self._troubles: dict[Receiver, str] = {}
        self._joined, self._joins_at = Joined(), 0.0
        self._hop_limit = 255
        self._losses: Counter[str] = Counter()
        self._loss_at: dict[str, float] = {}

    def start(self) -> None:
        self._source = self._plans.current.knowledge.source
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()

    def saving(self) -> float | None:
        """The share of unicast's bytes that this host's links are spared. None while idle."""
        idle = self._transmitter.datagrams == self._datagrams
        (sent, unicast), (sent_before, unicast_before) = self._sample(), self._samples[0]
        if unicast <= unicast_before or (idle and time.monotonic() > self._data_at + _IDLE):
            return None
        return 1 - (sent - sent_before) / (unicast - unicast_before)

    def _sample(self) -> tuple[int, int]:
        totals = self._transmitter.totals()
        return totals.data_bytes, totals.unicast_equivalent_bytes

    def _run(self) -> None:
        while True:
            closing = self._closing.wait(_GAP)
            for level, text in self._look(time.monotonic(), closing):
                _log.log(level, "%s", text)
            if closing:
                return

    def _look(self, now: float, closing: bool) -> Iterator[_Line]:
        if (datagrams := self._transmitter.datagrams) != self._datagrams:
            self._samples.append(self._sample())
            self._datagrams, self._data_at = datagrams, now
        version, edition = self._plans.version, self._plans.current
        yield from self._address(edition)
        if version != self._version and edition.knowledge.settled:
            self._version = version
            yield from self._service(edition)
            yield from self._mtus(edition)
        yield from self._joins(now, closing)
        yield from self._receivers(edition)
        yield from self._application(edition)
        yield from self._loss(now, closing)

    def _address(self, edition: Edition) -> Iterator[_Line]:
        source, gone = edition.knowledge.source, self._monitor.host.source_gone
        if source != self._source and not self._source.is_unspecified:
            yield logging.INFO, f"address changed: now sending from {source}, not {self._source}"
        elif gone and not self._source_gone:
            cure = "start without -a" if self._monitor.host.source_is_fixed else "add another"
            text = f"the source address {source} is gone from this host, so no router can answer"
            yield logging.ERROR, f"{text}: restore it, or {cure}"
        elif self._source_gone and not gone:
            yield logging.INFO, f"the source address {source} is back"
        self._source, self._source_gone = source, gone

    def _service(self, edition: Edition) -> Iterator[_Line]:
        knowledge = edition.knowledge
        served, reasons = len(serving_routers(edition)), set(knowledge.reasons.values())
        routers = {node.address for node in edition.tree.root.walk() if node.address}
        broken = self._monitor.discovery.counters.paths_broken
        lost = self._routers - routers if broken > self._broken else set()  # else receivers left
        self._broken = broken if lost else self._broken
        share = f"{served:,} of {len(knowledge.receivers):,} receiver(s) get MEADcast"
        if failed := reasons - self._reasons:
            yield logging.WARNING, f"fell back: {_some(failed)}; {share}"
        elif lost and routers - self._routers:
            ways = f"{_some(routers - self._routers)} in place of {_some(lost)}"
            yield logging.INFO, f"a path has changed: {ways}; {share}"
        elif lost:
            yield logging.WARNING, f"fell back: no answer from router {_some(lost)}; {share}"
        elif cleared := self._reasons - reasons:
            yield logging.INFO, f"recovered: it is no longer so that {_some(cleared)}; {share}"
        elif back := self._lost & routers:
            yield logging.INFO, f"recovered: router {_some(back)} answers again; {share}"
        elif served and not self._served:
            yield logging.INFO, f"MEADcast is in use: {share}, through {len(routers)} router(s)"
        elif not served and self._served != 0 and knowledge.receivers and not knowledge.shares:
            why = "no list would help these datagrams" if routers else "no MEADcast router answers"
            yield logging.INFO, f"sending unicast: {why}"
        self._lost = (self._lost | lost) - routers
        self._routers, self._reasons = routers, reasons
        self._served = served if knowledge.receivers else None

    def _mtus(self, edition: Edition) -> Iterator[_Line]:
        knowledge, changed = edition.knowledge, defaultdict(list)
        narrow = dict(knowledge.mtu.paths)
        for address in (narrow.keys() | self._narrow.keys()) & knowledge.interfaces.keys():
            if narrow.get(address) != self._narrow.get(address):
                changed[narrow.get(address, knowledge.mtu.link)].append(address)
        for mtu, addresses in changed.items():
            yield logging.INFO, f"the path MTU to {_some(addresses)} is now {mtu}"
        self._narrow = narrow

    def _joins(self, now: float, closing: bool) -> Iterator[_Line]:
        before, joined = self._joined, self._monitor.joined
        if joined is before or (now < self._joins_at and not closing):
            return
        self._joined, self._joins_at = joined, now + _JOINS_GAP
        members, were = set(joined.receivers), set(before.receivers)
        for verb, changed in (("joined", members - were), ("left", were - members)):
            if changed:
                yield logging.INFO, f"{_some([*map(format_receiver, changed)])} {verb}"
        if len(joined.shares) != len(before.shares):
            yield logging.INFO, f"{len(joined.shares):,} LAN(s) now get one shared copy"

    def _receivers(self, edition: Edition) -> Iterator[_Line]:
        troubles, changed = troubles_of(edition, self._monitor), defaultdict(list)
        for receiver in troubles.keys() | self._troubles.keys():
            still_member = receiver.address in edition.knowledge.interfaces
            if still_member and troubles.get(receiver) != self._troubles.get(receiver):
                changed[troubles.get(receiver)].append(format_receiver(receiver))
        for trouble, names in changed.items():
            level = logging.WARNING if trouble else logging.INFO
            yield level, f"{_some(names)}: {trouble or 'reachable again'}"
        self._troubles = troubles

    def _application(self, edition: Edition) -> Iterator[_Line]:
        if self.warn_of_ports and len(ports := self._transmitter.ports) > 1:
            self.warn_of_ports = False
            text = f"datagrams come for ports {ports[0]} and {ports[1]}, but each receiver gets all"
            yield logging.WARNING, f"{text} at one port: give --keep-ports to keep them apart"
        if (hop_limit := self._transmitter.least_hop_limit) < min(self._hop_limit, 64):
            farthest = max(node.distance for node in edition.tree.root.walk())
            if hop_limit <= max(farthest, self._monitor.host.routed):
                self._hop_limit = hop_limit
                text = f"an application sends with hop limit {hop_limit}, which ends on the way"
                yield logging.WARNING, f"{text}: raise it (often called TTL) to 64"

    def _loss(self, now: float, closing: bool) -> Iterator[_Line]:
        transmitter, places = self._transmitter, {}
        losses = Counter({"datagram(s): applications outran the sender": self.inlet_losses()})
        for code, count in transmitter.refused.copy().items():
            losses[kind := f"packet(s): {_CAUSES.get(code) or os.strerror(code)}"] = count
            places[kind] = f" (the last for {transmitter.refused_for[code]})"
        for kind, count in (losses - self._losses).items():
            if closing or now >= self._loss_at.get(kind, now):
                self._losses[kind], self._loss_at[kind] = losses[kind], now + _LOSS_GAP
                yield logging.WARNING, f"lost {count:,} {kind}{places.get(kind, '')}"


def _some(items: Collection[object]) -> str:
    return min(map(str, items)) + f" and {len(items) - 1:,} more" * (len(items) > 1)
