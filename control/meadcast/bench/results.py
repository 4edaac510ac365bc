"""Results as plain data: what `--json` prints, and all that tables and reports are made from."""

import os
import platform
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from meadcast import __version__
from meadcast.bench import thesis
from meadcast.bench.experiment import Experiment
from meadcast.bench.measuring import Measurement
from meadcast.bench.runner import Outcome
from meadcast.lab import Target
from meadcast.planning import ThesisPlanner
from meadcast.predict.group import Group, mode_of
from meadcast.topology import Topology
from meadcast.topology.model import Mode

FORMAT = 1  # rises when a field is removed or changes its meaning

Result = dict[str, Any]


def heading(benchmark: str, target: Target) -> Result:
    cpu = re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return {
        "format": FORMAT,
        "benchmark": benchmark,
        "version": __version__,
        "command": shlex.join(["meadcast", *sys.argv[1:]]),
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "target": str(target),
        "machine": {
            "cpu": cpu[1] if cpu else platform.machine(),
            "cores": len(os.sched_getaffinity(0)),
            "kernel": platform.release(),
            "python": platform.python_version(),
            "load_at_start": os.getloadavg()[0],
        },
    }


def network(topology: Topology) -> Result:
    return {
        "routers": list(topology.routers),
        "links": [[link.a.router, link.b.router] for link in topology.links],
        "lans": {lan.name: lan.port.router for lan in topology.lans},
    }


def members(topology: Topology, groups: Sequence[Group]) -> Result:
    lan_of = topology.lan_of
    return {
        "sender_lans": {group.sender: lan_of[group.sender].name for group in groups},
        "receiver_lans": sorted({lan_of[name].name for each in groups for name in each.receivers}),
    }


def experiment(each: Experiment, outcomes: Mapping[str, Outcome]) -> Result:
    """MEADcast's main figures, then everything for each scheme."""
    schemes = {name: _scheme(each, name, outcomes) for name in outcomes}
    ours = schemes["meadcast"]
    routers = each.topology.routers.values()
    known = (each.case, each.per_stub or 1)
    figures = {
        "network_saving": thesis.NETWORK.get(known),
        "upstream_saving": thesis.UPSTREAM.get(known),
        "transfer_time_saving": thesis.TRANSFER_TIME.get(known),
    }
    main = ("network_saving", "upstream_saving", "lost", "duplicates", "damaged", "loss")
    return {
        "case": each.case,
        "title": each.title,
        "per_stub": each.per_stub,
        "senders": [group.sender for group in each.groups],
        "receivers": len(each.groups[0].receivers),
        "support": list(each.support),
        "planner": "thesis" if isinstance(each.planner, ThesisPlanner) else "cheapest",
        "planning": list(each.planning),
        **{name: ours[name] for name in ("size", "rate", *main, "predicted")},
        "thesis": {name: figure._asdict() for name, figure in figures.items() if figure},
        "discovery": outcomes["meadcast"].discovery,
        "capable": [router.name for router in routers if mode_of(router) is not Mode.OFF],
        **members(each.network, each.groups),
        "schemes": schemes,
    }


def faulty(result: Result) -> bool:
    """Loss can be the machine's doing, but a doubled or damaged datagram never is."""
    return any(each["duplicates"] or each["damaged"] for each in result["schemes"].values())


def stream(measured: Measurement, unicast: Measurement) -> Result:
    """A cost or load is frame bytes for each byte of the stream that was delivered."""
    data = measured.delivered * measured.size
    return {
        "size": measured.size,
        "datagrams": measured.count,
        "offered_rate": measured.offered,
        "network_bytes": measured.bytes(),
        "upstream_bytes": measured.bytes(upstream=True),
        "network_cost": measured.cost(),
        "upstream_cost": measured.cost(upstream=True),
        "network_saving": 1 - measured.cost() / unicast.cost(),
        "upstream_saving": 1 - measured.cost(upstream=True) / unicast.cost(upstream=True),
        "expected": measured.expected,
        "lost": measured.total("lost"),
        "loss": measured.loss,
        "duplicates": measured.total("doubled"),
        "damaged": measured.total("damaged"),
        "lost_at_sockets": measured.total("overflowed"),
        **measured.delays(),
        "cores": dict(measured.cores),
        "links": [
            {"from": source, "to": to, **traffic._asdict(), "load": traffic.bytes / data}
            for (source, to), traffic in measured.links.items()
        ],
    }


def _scheme(each: Experiment, name: str, outcomes: Mapping[str, Outcome]) -> Result:
    outcome, unicast, prediction = outcomes[name], outcomes["unicast"], each.prediction
    traffic = getattr(prediction, name)
    result = {
        "rate": outcome.asked,
        "predicted": {
            "network_saving": prediction.saving(traffic),
            "upstream_saving": prediction.saving(traffic, upstream=True),
        },
        **stream(outcome.stream, unicast.stream),
    }
    if outcome.transfer and unicast.transfer:
        result["transfer"] = {
            "bytes": each.volume,
            "link_rate": each.link_rate,
            **outcome.transfer._asdict(),
            "saving": 1 - outcome.transfer.seconds / unicast.transfer.seconds,
        }
    return result
