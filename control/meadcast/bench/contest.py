"""Puts one scheme through what `compare` asks of all: a stream, a quiet spell and a failure."""

import contextlib
import select
import socket
import statistics
import struct
import time
from collections.abc import Mapping
from typing import NamedTuple

from meadcast.bench import measuring
from meadcast.bench.measuring import Streams
from meadcast.bench.result_format import Contest, Recovery
from meadcast.bench.runner import FIRST_PORT
from meadcast.errors import MeadcastError
from meadcast.lab.stream import Source
from meadcast.schemes import Fabric, Group, Scheme, Session

_LEAST_SECONDS = 1.5
_AFTERMATH_SECONDS = 6  # a scheme with timers may still move its tree after it seems to recover
_PATIENCE_SECONDS = 30
_FIRST_HOP_LIMIT = 64


class Conditions(NamedTuple):
    group: Group
    size: int
    rate: float  # datagrams a second
    failing: tuple[str, str]  # the ends of a link


def contest(fabric: Fabric, scheme: Scheme, conditions: Conditions) -> Contest:
    group, size, rate, _ = conditions
    seconds = max(_LEAST_SECONDS, scheme.period)
    with contextlib.ExitStack() as stack:
        session = stack.enter_context(scheme.start(fabric, group, FIRST_PORT))
        stretches = _stretches(fabric, session)
        streams = stack.enter_context(measuring.streams([session], size))
        fast = streams.measure(rate, round(rate * seconds))
        parts = measuring.separate(fast, streams.trickle(seconds))
        state = [entries for entries in session.router_state().values() if entries]
        unsent = session.unsent_control()
        failure = _failure(fabric, streams, conditions, _AFTERMATH_SECONDS * bool(scheme.period))
    fabric.lab.restore(*conditions.failing)
    fabric.reroute()
    # A link that carried only control traffic has its noise left over.
    data = {link: part for link, part in parts.items() if part.data_bytes > size / 2}
    stress = [max(1, round(part.copies)) for part in data.values()]
    return {
        "network_cost": sum(part.data_bytes for part in data.values()) / size,
        "upstream_cost": sum(data[link].data_bytes for link in fast.upstreams) / size,
        "stress_max": max(stress),
        "stress_mean": statistics.mean(stress),
        "stretch_mean": statistics.mean(stretches),
        "stretch_max": max(stretches),
        "state_entries": sum(state),
        "state_routers": len(state),
        "control_rate": max(0, sum(part.control_rate for part in parts.values())) + unsent,
        "control_rate_calculated": unsent,
        "lost": fast.total("lost"),
        "duplicates": fast.total("doubled"),
        "damaged": fast.total("damaged"),
        **fast.delays(),
        **failure,
        "links": [
            {"from": source, "to": to, "load": part.data_bytes / size}
            for (source, to), part in data.items()
        ],
    }


def _failure(
    fabric: Fabric, streams: Streams, conditions: Conditions, aftermath: float
) -> Recovery:
    """Every scheme gets new unicast routes at once, so an outage beyond unicast's is its own."""
    (session,) = streams.sessions
    with Source(session.send, conditions.rate, conditions.size) as source:
        streams.sink.wait_for(source)
        fabric.lab.silence(*conditions.failing)
        fabric.reroute([fabric.topology.link(*conditions.failing)])
        session.rerouted()
        try:
            streams.sink.wait_for(source, timeout=_PATIENCE_SECONDS)
            time.sleep(aftermath)
            streams.sink.wait_for(source, timeout=_PATIENCE_SECONDS)
            recovered = True
        except MeadcastError:
            recovered = False
    reports = streams.sink.reports(source, quiet=0.3).values()
    return {
        "outage": max(sum(gap.seconds for gap in report.gaps) for report in reports),
        "recovered": recovered,
        "duplicates_in_failure": sum(report.doubled for report in reports),
    }


def _stretches(fabric: Fabric, session: Session) -> list[float]:
    """The routers on the way to each receiver, over those on unicast's way."""
    crossed = session.routers_crossed() or _hop_limits(session)
    first = fabric.topology.lan_of[session.group.sender].port.router
    lasts = {name: fabric.topology.lan_of[name].port.router for name in crossed}
    return [crossed[name] / len(fabric.routing.path(first, last)) for name, last in lasts.items()]


def _hop_limits(session: Session) -> Mapping[str, int]:
    crossed = {}
    with contextlib.ExitStack() as stack:
        listeners = {r: stack.enter_context(session.listen(r)) for r in session.group.receivers}
        for listener in listeners.values():
            listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT, 1)
        stack.enter_context(Source(session.send, 10))
        for name, listener in listeners.items():
            arrival = select.poll()
            arrival.register(listener, select.POLLIN)
            if not arrival.poll(1000 * _PATIENCE_SECONDS):
                raise MeadcastError(f"nothing has reached {name} for {_PATIENCE_SECONDS} s")
            _, ((_, _, hop_limit),), _, _ = listener.recvmsg(1, socket.CMSG_SPACE(4))
            crossed[name] = _FIRST_HOP_LIMIT - struct.unpack("i", hop_limit)[0]
    return crossed
