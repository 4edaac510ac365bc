"""Results as plain data: what `--json` prints, and all that tables and reports are made from."""

import os
import platform
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

from meadcast import __version__
from meadcast.bench import thesis
from meadcast.bench.experiment import Experiment
from meadcast.bench.measuring import Measurement
from meadcast.bench.result_format import (
    FORMAT,
    ExperimentResult,
    Heading,
    Members,
    Network,
    SchemeResult,
    Stream,
)
from meadcast.bench.runner import Outcome
from meadcast.lab import Target
from meadcast.planning import ThesisPlanner
from meadcast.predict.group import Group, mode_of
from meadcast.topology import Topology
from meadcast.topology.model import Mode


def heading(benchmark: str, target: Target) -> Heading:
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


def network(topology: Topology) -> Network:
    return {
        "routers": list(topology.routers),
        "links": [[link.a.router, link.b.router] for link in topology.links],
        "lans": {lan.name: lan.port.router for lan in topology.lans},
    }


def members(topology: Topology, groups: Sequence[Group]) -> Members:
    lan_of = topology.lan_of
    return {
        "sender_lans": {group.sender: lan_of[group.sender].name for group in groups},
        "receiver_lans": sorted({lan_of[name].name for each in groups for name in each.receivers}),
    }


def experiment(each: Experiment, outcomes: Mapping[str, Outcome]) -> ExperimentResult:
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
    return {
        "case": each.case,
        "title": each.title,
        "per_stub": each.per_stub,
        "senders": [group.sender for group in each.groups],
        "receivers": len(each.groups[0].receivers),
        "support": list(each.support),
        "planner": "thesis" if isinstance(each.planner, ThesisPlanner) else "cheapest",
        "planning": list(each.planning),
        "size": ours["size"],
        "rate": ours["rate"],
        "network_saving": ours["network_saving"],
        "upstream_saving": ours["upstream_saving"],
        "lost": ours["lost"],
        "duplicates": ours["duplicates"],
        "damaged": ours["damaged"],
        "loss": ours["loss"],
        "predicted": ours["predicted"],
        "thesis": {name: {"usual": x.usual, "best": x.best} for name, x in figures.items() if x},
        "discovery": outcomes["meadcast"].discovery,
        "capable": [router.name for router in routers if mode_of(router) is not Mode.OFF],
        **members(each.network, each.groups),
        "schemes": schemes,
    }


def faulty(result: ExperimentResult) -> bool:
    """Loss can be the machine's doing, but a doubled or damaged datagram never is."""
    return any(each["duplicates"] or each["damaged"] for each in result["schemes"].values())


def stream(measured: Measurement, unicast: Measurement) -> Stream:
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
            {"from": source, "to": to, "packets": packets, "bytes": size, "load": size / data}
            for (source, to), (packets, size) in measured.links.items()
        ],
    }


def _scheme(each: Experiment, name: str, outcomes: Mapping[str, Outcome]) -> SchemeResult:
    outcome, unicast, prediction = outcomes[name], outcomes["unicast"], each.prediction
    traffic = getattr(prediction, name)
    result: SchemeResult = {
        "rate": outcome.asked,
        "predicted": {
            "network_saving": prediction.saving(traffic),
            "upstream_saving": prediction.saving(traffic, upstream=True),
        },
        **stream(outcome.stream, unicast.stream),  # type: ignore[typeddict-item]  # no `transfer`
    }
    if outcome.transfer and unicast.transfer:
        result["transfer"] = {
            "bytes": each.volume,
            "link_rate": each.link_rate,
            "seconds": outcome.transfer.seconds,
            "lost": outcome.transfer.lost,
            "saving": 1 - outcome.transfer.seconds / unicast.transfer.seconds,
        }
    return result
