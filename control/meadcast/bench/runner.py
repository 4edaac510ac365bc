"""Runs experiments with as few labs and streams as they can share."""

import contextlib
import itertools
import time
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from meadcast.bench import measuring
from meadcast.bench.experiment import SCHEMES, Experiment
from meadcast.bench.measuring import Measurement
from meadcast.bench.progress import Progress
from meadcast.bench.stage import Stage
from meadcast.bench.transfer_time import Transfer, transfer
from meadcast.lab import Target
from meadcast.schemes import Scheme, Session
from meadcast.schemes.fabric import ROUTER
from meadcast.schemes.meadcast import Joining, Meadcast, Sending
from meadcast.schemes.multicast import Multicast
from meadcast.schemes.unicast import Unicast
from meadcast.sender.options import Options
from meadcast.topology import Topology

FIRST_PORT = 5001

_BASELINE_SECONDS = 2  # where nothing is periodic, and no rate was asked for
_IDLE_SECONDS = 2  # in which the controller's link probes repeat
_LONGEST_TRICKLE = 60
_ETHERNET_BYTES = 14


@dataclass(frozen=True)
class Outcome:
    stream: Measurement
    asked: float  # bits of data a second
    transfer: Transfer | None = None
    discovery: dict[str, float] = field(default_factory=dict)


class _Step(NamedTuple):
    """One scheme in one experiment."""

    experiment: Experiment
    scheme: Scheme
    topology: Topology
    size: int
    rate: float
    datagrams: int

    @property
    def key(self) -> Hashable:
        """Equal for steps that would measure the same."""
        each, ours = self.experiment, isinstance(self.scheme, Meadcast)
        stream = self.scheme.name, tuple(each.groups), self.size, self.rate, self.datagrams
        network = id(each.network), (each.support, each.linux) if self.scheme.partial else ()
        sender = (each.sender_options, each.discovery) if ours else ()
        return stream, network, sender, each.volume, each.link_rate


def run_all(
    experiments: Sequence[Experiment],
    target: Target,
    progress: Progress,
    failures: list[str] | None = None,
) -> list[dict[str, Outcome] | None]:
    """Each experiment's outcome, by scheme.

    Given a list of `failures`, a step that fails is noted there and its experiments get None.
    """
    steps = [[_step(each, name, target) for name in each.schemes] for each in experiments]
    distinct: dict[Hashable, _Step] = {}
    for step in itertools.chain(*steps):
        distinct.setdefault(step.key, step)
    topologies = [step.topology for step in distinct.values()]
    queue = sorted(
        distinct.values(),
        key=lambda step: (topologies.index(step.topology), step.scheme.program != ROUTER),
    )
    outcomes: dict[Hashable, Outcome] = {}
    with Stage(target) as stage:
        for step in progress.track(queue, _describe):
            with stage.surviving(_describe(step), failures):
                outcomes[step.key] = _run(stage, step)
    return [
        {name: outcomes[step.key] for name, step in zip(each.schemes, row, strict=True)}
        if all(step.key in outcomes for step in row)
        else None
        for each, row in zip(experiments, steps, strict=True)
    ]


def _step(experiment: Experiment, name: str, target: Target) -> _Step:
    ours = (Joining if experiment.joined else Meadcast)(experiment.sender_options)
    scheme = dict(zip(SCHEMES, (Unicast(), ours, Multicast()), strict=True))[name]
    size, rate, count = experiment.stream(name, target)
    if name != Meadcast.name and not experiment.baseline_rate:
        count = min(count, max(10, round(rate * _BASELINE_SECONDS)))
    # IP multicast needs every router, so it is shown as it would be with all of them.
    topology = experiment.topology if scheme.partial else experiment.fully_deployed
    return _Step(experiment, scheme, topology, size, rate, count)


def _describe(step: _Step) -> str:
    each = step.experiment
    receivers = len(each.groups[0].receivers)
    words = [*each.support, *each.planning] if isinstance(step.scheme, Meadcast) else []
    return (
        f"{each.title}, {receivers} receivers: {' '.join([step.scheme.title, *words])} "
        f"at {8 * step.size * step.rate / 1e6:.2g} Mbit/s"
    )


def _run(stage: Stage, step: _Step) -> Outcome:
    each, scheme = step.experiment, step.scheme
    fabric = stage.fabric(step.topology, None if scheme.program == ROUTER else scheme.program)
    ours, discovery = isinstance(scheme, Meadcast), {}
    idle = measuring.idle_rate(fabric.lab, _IDLE_SECONDS) if ours and each.discovery else 0
    with contextlib.ExitStack() as started:
        sessions, since = [], time.monotonic()
        for port, group in enumerate(each.groups, FIRST_PORT):
            sessions.append(started.enter_context(scheme.start(fabric, group, port)))
        starting, first = (time.monotonic() - since) / len(sessions), _discovery_bytes(sessions)
        with measuring.streams(sessions, step.size) as streams:
            before = _discovery_bytes(sessions)
            stream = streams.measure(step.rate, step.datagrams)
            if ours:
                discovery = {
                    "start_seconds": starting,
                    "first_upstream_bytes": first,
                    "upstream_share": (_discovery_bytes(sessions) - before) / stream.bytes(True),
                }
            if ours and each.discovery:
                period = min(_LONGEST_TRICKLE, each.interval or Options.interval)
                parts = measuring.separate(stream, streams.trickle(period)).values()
                rate = max(0, sum(part.control_rate for part in parts) - idle)
                discovery["network_bytes_per_second"] = rate
                discovery["network_share"] = rate * stream.seconds / stream.bytes()
        timed = transfer(sessions[0], stream, each.volume, each.link_rate) if each.volume else None
    return Outcome(stream, 8 * step.size * step.rate, timed, discovery)


def _discovery_bytes(sessions: Sequence[Session]) -> int:
    """The frame bytes of the requests and probes that MEADcast's senders have sent so far."""
    counters: list[Any] = [
        session.sender.status()["counters"] for session in sessions if isinstance(session, Sending)
    ]
    return sum(
        each["discovery_bytes_sent"] + _ETHERNET_BYTES * (each["requests"] + each["probes"])
        for each in counters
    )
