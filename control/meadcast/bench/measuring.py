"""Streams through running sessions, and reads counters and clocks before and after."""

import contextlib
import statistics
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from meadcast.bench import links
from meadcast.bench.result_format import Delays
from meadcast.bench.usage import cpu_seconds
from meadcast.errors import MeadcastError
from meadcast.lab import Lab
from meadcast.lab.client import Traffic
from meadcast.lab.layout import CONTROLLER, Direction
from meadcast.lab.stream import Report, Sink, Source
from meadcast.schemes import Session
from meadcast.schemes.meadcast import Sending
from meadcast.waiting import wait_until

_GREETINGS_A_SECOND = 10
_TRICKLE = 5  # datagrams a second: enough to keep a sender probing


@dataclass(frozen=True)
class Measurement:
    """One stream from each session's sender. Counts are summed over all receivers."""

    size: int
    count: int  # of each sender's datagrams
    offered: float  # bits of data a second, from the slowest sender
    seconds: float  # between the readings of the counters
    reports: Sequence[Report]
    links: Mapping[Direction, Traffic]
    upstreams: frozenset[Direction]
    cores: Mapping[str, float]  # CPU time for each second, by kind of process

    @property
    def expected(self) -> int:
        return self.count * len(self.reports)

    def total(self, field: str) -> int:
        return sum(int(getattr(report, field)) for report in self.reports)

    @property
    def loss(self) -> float:
        return self.total("lost") / self.expected

    @property
    def delivered(self) -> float:
        """The datagrams of each stream that the average receiver got."""
        return self.total("received") / len(self.reports)

    def bytes(self, upstream: bool = False) -> int:
        return sum(t.bytes for k, t in self.links.items() if not upstream or k in self.upstreams)

    def cost(self, upstream: bool = False) -> float:
        """Frame bytes for each byte of the stream that was delivered."""
        return self.bytes(upstream) / (self.delivered * self.size)

    def delays(self) -> Delays:
        """The median receiver's latency and jitter, and the worst one's 99th percentile."""
        reached = [report for report in self.reports if report.received]
        return {
            "latency": statistics.median(report.latency for report in reached),
            "latency_p99": max(report.latency_p99 for report in reached),
            "jitter": statistics.median(report.jitter for report in reached),
        }


class Parts(NamedTuple):
    """What one link carried, as data and as control traffic."""

    copies: float  # of each datagram
    data_bytes: float  # for each datagram
    control_rate: float  # bytes a second


def separate(fast: Measurement, slow: Measurement) -> dict[Direction, Parts]:
    """Two streams at different rates give two equations for each link, of the form

    traffic = datagrams * traffic for one datagram + seconds * control traffic in one second.
    """
    determinant = fast.delivered * slow.seconds - slow.delivered * fast.seconds
    parts = {}
    for link in fast.links.keys() | slow.links.keys():
        more, less = (each.links.get(link, Traffic(0, 0)) for each in (fast, slow))
        parts[link] = Parts(
            (more.packets * slow.seconds - less.packets * fast.seconds) / determinant,
            (more.bytes * slow.seconds - less.bytes * fast.seconds) / determinant,
            (less.bytes * fast.delivered - more.bytes * slow.delivered) / determinant,
        )
    return parts


class Streams:
    """Sessions that are ready to be measured, with a socket at each of their receivers."""

    def __init__(self, sessions: Sequence[Session], sink: Sink, size: int) -> None:
        self.sessions, self.sink, self.size = sessions, sink, size
        self.lab = sessions[0].lab

    def measure(self, rate: float, count: int) -> Measurement:
        """Each sender sends `count` datagrams, `rate` of them a second."""
        topology = self.lab.topology
        sources = [Source(session.send, rate, self.size) for session in self.sessions]
        counters, started, cpu = self.lab.counters(), time.monotonic(), self._cpu()
        _run(sources, count)
        cores = {kind: used - cpu[kind] for kind, used in self._cpu().items()}
        sending = time.monotonic() - started
        # Counters are read before the accounts are made up, which takes long enough for control
        # traffic to matter, and again if that shows that data was still on its way.
        time.sleep(0.05)
        traffic, ended, clock = self.lab.counters(counters), time.monotonic(), time.time_ns()
        reports = [
            report
            for session, source in zip(self.sessions, sources, strict=True)
            for report in self.sink.reports(source, _names(session), quiet=1).values()
        ]
        if not any(report.received for report in reports):
            raise MeadcastError("no datagram arrived anywhere; try a lower --rate")
        last = max(source.times[-1] for source in sources)
        if last + 2e9 * max(report.latency_p99 for report in reports) > clock:
            traffic, ended = self.lab.counters(counters), time.monotonic()
        took = max(source.times[-1] - source.times[0] for source in sources) / 1e9 + 1 / rate
        senders = [session.group.sender for session in self.sessions]
        return Measurement(
            size=self.size,
            count=count,
            offered=8 * self.size * count / took,
            seconds=ended - started,
            reports=reports,
            links=links.counted(topology, traffic),
            upstreams=frozenset((name, topology.lan_of[name].port.router) for name in senders),
            cores={kind: used / sending for kind, used in cores.items()},
        )

    def trickle(self, seconds: float) -> Measurement:
        """So little data that control traffic stands out."""
        return self.measure(_TRICKLE, max(2, round(_TRICKLE * seconds)))

    def _cpu(self) -> dict[str, float]:
        pids = {name: pid for name, pid in self.lab.processes().items() if pid}
        senders = [s.sender.process.pid for s in self.sessions if isinstance(s, Sending)]
        return {
            "controller": cpu_seconds(pids.pop(CONTROLLER)) if CONTROLLER in pids else 0,
            "switches": sum(map(cpu_seconds, pids.values())),
            "senders": sum(map(cpu_seconds, senders)),
            "applications": time.process_time(),
        }


@contextlib.contextmanager
def streams(sessions: Sequence[Session], size: int) -> Iterator[Streams]:
    """Returns once datagrams of this size reach every receiver, the way they will go on to."""
    with contextlib.ExitStack() as opened:
        sockets = {
            name: opened.enter_context(session.listen(receiver))
            for session in sessions
            for name, receiver in zip(_names(session), session.group.receivers, strict=True)
        }
        sink = opened.enter_context(Sink(sockets))
        for session in sessions:
            _greet(session, sink, size)
        yield Streams(sessions, sink, size)


def idle_rate(lab: Lab, seconds: float) -> float:
    """The bytes a second on all links while nobody sends."""
    before, started = lab.counters(), time.monotonic()
    time.sleep(seconds)
    traffic = links.counted(lab.topology, lab.counters(before))
    return sum(each.bytes for each in traffic.values()) / (time.monotonic() - started)


def _greet(session: Session, sink: Sink, size: int) -> None:
    with Source(session.send, _GREETINGS_A_SECOND, size) as greeting:
        wait_until(lambda: greeting.sent and session.prepared_for(size), "a plan")
        sink.wait_for(greeting, _names(session))


def _names(session: Session) -> list[str]:
    """A host may be a receiver of several groups, each on its own port."""
    return [f"{receiver} from {session.group.sender}" for receiver in session.group.receivers]


def _run(sources: Sequence[Source], count: int) -> None:
    """Daemon threads, so that an interrupt does not have to wait for the streams to end."""
    failures: list[Exception] = []

    def run(source: Source) -> None:
        try:
            source.run(count)
        except Exception as error:
            failures.append(error)

    threads = [threading.Thread(target=run, args=[source], daemon=True) for source in sources]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    if failures:
        raise failures[0]
