"""Measures a large group of receivers that join: its saving, and what churn does to those who stay.

The network is a tree with one LAN at each leaf. Every receiver is a host of its own.

example:
  meadcast bench joins --lans 40 --per-lan 25 --churn 50
"""

import argparse
import json
import random
import resource
import statistics
import time
from collections.abc import Sequence

from meadcast import topology
from meadcast.bench import results, runner
from meadcast.bench.crowd import crowd
from meadcast.bench.experiment import EVERYONE, Experiment
from meadcast.bench.progress import Progress
from meadcast.bench.runner import FIRST_PORT
from meadcast.bench.stage import Stage
from meadcast.bench.usage import cpu_seconds
from meadcast.columns import align
from meadcast.errors import MeadcastError
from meadcast.flags import positive
from meadcast.lab import Lab, Target
from meadcast.lab.sending import has_tun, running_sender
from meadcast.lab.stream import Source

_SENDER = "sender"
_LANS_A_ROUTER = 5
_SPARE_HOSTS = 2  # on each LAN, so that somebody is always outside the group
_RESTLESS = 0.2  # the share of hosts that come and go
_DATAGRAMS_A_SECOND, _SIZE = 20, 1000
_GATHERING_GAP = 0.01


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--target", choices=[str(t) for t in Target], default=str(Target.AUTO), help="the switch")
    add("--lans", type=positive(int, 200), default=40, metavar="N", help="default: %(default)s")
    add(
        "--per-lan",
        type=positive(int, 200),
        default=25,
        metavar="N",
        help="receivers (%(default)s)",
    )
    add(
        "--churn",
        type=positive(int, 500),
        default=50,
        metavar="N",
        help="joins a second, and as many leaves (%(default)s)",
    )
    add("--seconds", type=positive(float, 600), default=10, help="of churn (%(default)s)")
    add("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    target, network = Target(args.target).resolve(), tree(args.lans, args.per_lan + _SPARE_HOSTS)
    experiment = Experiment(EVERYONE, network, args.per_lan, _SENDER, seconds=3, joined=True)
    (outcomes,) = runner.run_all([experiment], target, Progress())
    assert outcomes is not None
    measured = results.experiment(experiment, outcomes)
    with Stage(target) as stage:
        lab = stage.fabric(network, None).lab
        churned = _churn(lab, args.lans * args.per_lan, args.churn, args.seconds)
    figures = {
        "receivers": measured["receivers"],
        "network_saving": measured["network_saving"],
        "predicted_network_saving": experiment.prediction.network_saving,
        "multicast_network_saving": measured["schemes"]["multicast"]["network_saving"],
        "upstream_saving": measured["upstream_saving"],
        "lost": measured["lost"],
        "duplicates": measured["duplicates"],
        **churned,
    }
    if args.json:
        print(json.dumps(figures, indent=2))
    else:
        rows = [(name.replace("_", " "), _text(name, value)) for name, value in figures.items()]
        print("\n".join(align(rows)))
    return int(any(figures[n] for n in ("duplicates", "lost_in_churn", "duplicates_in_churn")))


def tree(lans: int, hosts: int) -> topology.Topology:
    """The sender's router, a core router, a router for each five LANs, and one for each LAN."""
    middles = [f"m{number}" for number in range(-(-lans // _LANS_A_ROUTER))]
    leaves = [f"r{number}" for number in range(lans)]
    routers = ["first", "core", *middles, *leaves]
    links = [["first", "core"], *(["core", middle] for middle in middles)]
    links += [[middles[number // _LANS_A_ROUTER], leaf] for number, leaf in enumerate(leaves)]
    networks = {
        "home": {"router": "first", "prefix": "fd14:1::/64", "hosts": {_SENDER: "fd14:1::1"}}
    }
    for number, leaf in enumerate(leaves):
        start = f"fd14:2:{number}::"
        members = {f"h{number}-{each}": f"{start}{each + 1:x}" for each in range(hosts)}
        networks[f"s{number}"] = {"router": leaf, "prefix": f"{start}/64", "hosts": members}
    addresses = {name: f"fd14::{number + 1:x}" for number, name in enumerate(routers)}
    described = {"version": 1, "routers": addresses, "links": links, "lans": networks}
    return topology.loads(json.dumps(described))


def _churn(lab: Lab, size: int, rate: int, seconds: float) -> dict[str, float]:
    chance = random.Random(1)
    hosts = [name for name in lab.topology.hosts if name != _SENDER]
    outside = chance.sample(hosts, len(hosts) - size)
    inside = [name for name in hosts if name not in outside]
    restless = chance.sample(inside, round(_RESTLESS * size))
    staying = sorted(set(inside) - set(restless))
    if not restless:
        raise MeadcastError("the group is too small for churn; raise --lans or --per-lan")
    with (
        running_sender(lab, _SENDER, [], FIRST_PORT, ["--accept", "::/0"], has_tun()) as sender,
        crowd(lab, _SENDER, hosts, FIRST_PORT) as receivers,
        lab.sink(staying, FIRST_PORT) as sink,
    ):
        for name in inside:
            receivers.move(name)
            time.sleep(_GATHERING_GAP)
        receivers.settle()
        sender.wait()
        with Source(sender.send, 10, _SIZE) as greeting:
            sink.wait_for(greeting)
        cpu = cpu_seconds(sender.process.pid)
        with Source(sender.send, _DATAGRAMS_A_SECOND, _SIZE) as source:
            started = time.monotonic()
            for turn in range(max(2, round(rate * seconds))):
                time.sleep(max(0, started + turn / rate - time.monotonic()))
                for here, there in ((outside, restless), (restless, outside)):
                    receivers.move(name := here.pop(0))
                    there.append(name)
            took, saving = time.monotonic() - started, sender.status()["saving"]
            joining, leaving = receivers.settle().values()
        cpu = cpu_seconds(sender.process.pid) - cpu
        reports = sink.reports(source).values()
    return {
        "joins_a_second": len(joining) / took,
        "leaves_a_second": len(leaving) / took,
        "datagrams_in_churn": source.sent * len(staying),
        "lost_in_churn": sum(report.lost for report in reports),
        "duplicates_in_churn": sum(report.doubled for report in reports),
        **_times("join", joining),
        **_times("leave", leaving),
        "upstream_in_churn_saving": saving,
        "sender_cores_in_churn": cpu / took,
    }


def _times(what: str, times: Sequence[float]) -> dict[str, float]:
    return {
        f"median_{what}_seconds": statistics.median(times),
        f"longest_{what}_seconds": max(times),
    }


def _text(name: str, value: float) -> str:
    return f"{value:.1%}" if name.endswith("saving") else f"{value:,.2f}".removesuffix(".00")
