"""Sends the same stream through a lab twice, and reads the links' counters round each."""

import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from meadcast.errors import MeadcastError
from meadcast.lab import Lab
from meadcast.lab.layout import Direction
from meadcast.lab.sending import running_sender
from meadcast.lab.stream import MIN_SIZE, Report, Sink, Source
from meadcast.predict import choose_group
from meadcast.topology.model import Topology

PORT = 5001
_IPV6_AND_UDP_BYTES = 48
# Gentle enough for bmv2 on a small machine, however large the group.
_MAX_RATE, _MAX_UNICAST_RATE = 200, 1000
_SECONDS, _MIN_COUNT = 1.5, 20
_WINDOW, _PATIENCE = 5, 10


@dataclass(frozen=True)
class Stream:
    sender: str
    receivers: tuple[str, ...]
    size: int
    count: int
    rate: float


@dataclass(frozen=True)
class Outcome:
    reports: dict[str, Report]
    link_bytes: dict[Direction, int]


@dataclass(frozen=True)
class Comparison:
    stream: Stream
    sender_status: dict[str, Any]
    unicast: Outcome
    meadcast: Outcome

    @property
    def perfect(self) -> bool:
        outcomes = (self.unicast, self.meadcast)
        return all(report.perfect for outcome in outcomes for report in outcome.reports.values())


def choose_stream(
    topology: Topology, sender: str | None, receivers: Sequence[str], size: int, count: int | None
) -> Stream:
    sender, group = choose_group(topology, sender, receivers)
    mtus = [link.mtu for link in topology.links] + [lan.mtu for lan in topology.lans]
    largest = min(mtus) - _IPV6_AND_UDP_BYTES
    if not MIN_SIZE <= size <= largest:
        raise MeadcastError(f"a datagram on this network has from {MIN_SIZE} to {largest} bytes")
    rate = min(_MAX_RATE, _MAX_UNICAST_RATE / len(group))
    return Stream(sender, group, size, count or max(_MIN_COUNT, round(rate * _SECONDS)), rate)


def compare(lab: Lab, stream: Stream, tun: bool) -> Comparison:
    addresses = [str(lab.topology.hosts[name].address) for name in stream.receivers]
    with lab.sink(stream.receivers, PORT) as sink, lab.open_socket(stream.sender) as plain:

        def send_to_each(data: bytes) -> None:
            for address in addresses:
                plain.sendto(data, (address, PORT))
                time.sleep(0.5 / _MAX_UNICAST_RATE)

        # Hosts that the topology does not list are learned from their first packets.
        greeting = Source(send_to_each, min(20, stream.rate), MIN_SIZE)
        with greeting, contextlib.suppress(MeadcastError):
            sink.wait_for(greeting, timeout=3)
        unicast = _measure(lab, stream, sink, send_to_each)
        with running_sender(lab, stream.sender, stream.receivers, PORT, tun=tun) as sender:
            sender.wait()
            meadcast = _measure(lab, stream, sink, sender.send)
            return Comparison(stream, sender.status(), unicast, meadcast)


def _measure(lab: Lab, stream: Stream, sink: Sink, send: Callable[[bytes], None]) -> Outcome:
    source = Source(send, stream.rate, stream.size)
    before = lab.counters()
    # The stream waits for a slow switch, since the demo is about bytes and not about speed. It
    # stops waiting for a receiver that stays silent.
    with contextlib.suppress(MeadcastError):
        while source.sent < stream.count:
            source.run(min(_WINDOW, stream.count - source.sent))
            sink.wait_for(source, timeout=_PATIENCE, since=source.sent - _WINDOW - 1)
    source.run(stream.count - source.sent)
    reports = sink.reports(source, quiet=3)
    return Outcome(reports, {link: sent.bytes for link, sent in lab.counters(before).items()})
