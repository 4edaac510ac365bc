"""Streams through a lab with unicast, MEADcast and IP multicast, and compares what each cost.

uc1 to uc4 are the thesis's use cases on its campus. With `everyone`, one host sends to all the
others, on the campus or on a topology of your own.

example:
  meadcast bench uc1 --per-stub 5 --joined --json
  meadcast bench uc1 --per-stub 5 --rate 5M --seconds 20 --out out
  meadcast bench uc2 --support L2+L3 --planner thesis --max 20
  meadcast bench uc3 --seconds 10
  meadcast bench uc4 --per-stub 3 --size 100
  meadcast bench everyone --topology diamond --rules base --size 500
"""

import argparse
from operator import itemgetter
from typing import Any

from meadcast import topology
from meadcast.bench import output, results, runner, views
from meadcast.bench.experiment import (
    EVERYONE,
    MAX_SECONDS,
    SCHEMES,
    USUAL_KILOBYTES,
    Experiment,
    planning_flags,
)
from meadcast.bench.progress import Progress
from meadcast.bench.report import Section, Table
from meadcast.bench.report.table import NOTHING
from meadcast.bench.result_format import UseCaseResult
from meadcast.errors import MeadcastError
from meadcast.flags import flag_type, positive
from meadcast.lab.client import MAX_RATE, MIN_RATE
from meadcast.planning import options as planner_options
from meadcast.predict.use_cases import TOPOLOGY, USE_CASES
from meadcast.sender.options import Options
from meadcast.units import parse_rate

_MAX_KILOBYTES = 100_000


def add_arguments(parser: argparse.ArgumentParser, case: str) -> None:
    parser.set_defaults(case=case, topology=TOPOLOGY, sender=None, receivers=[])
    output.add_arguments(parser, None)
    rate = flag_type(_rate)
    words: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    add = parser.add_argument_group("group and network").add_argument
    usual = "all" if case == EVERYONE else "1"
    add("--per-stub", type=positive(int), metavar="N", help=f"receivers on each LAN ({usual})")
    add("--support", metavar="WHERE", help="the capable routers: all, L1, L2+L3 or names", **words)
    add("--linux", metavar="ROUTERS", default="", help="these run `meadcast router`, as in a lab")
    add("--joined", action="store_true", help="receivers join, so that each LAN shares one copy")
    if case == EVERYONE:
        add("--topology", default=TOPOLOGY, help="a file or a name (%(default)s)")
        add("--sender", metavar="HOST", help="default: the first host, or UC1's on the campus")
        add("--receivers", metavar="NAME", help="hosts, LANs or routers (default: all)", **words)

    add = parser.add_argument_group("traffic").add_argument
    add("--rate", type=rate, help="bits of data a second (1M, or what the switch carries easily)")
    add("--baseline-rate", type=rate, metavar="RATE", help="the same for unicast and IP multicast")
    add("--size", type=int, metavar="BYTES", help="of each datagram (default: each scheme's best)")
    add("--seconds", type=positive(float), default=5, help="of MEADcast's stream (%(default)s)")
    add("--no-multicast", action="store_true", help="leave IP multicast out")
    add("-I", "--interval", type=float, metavar="SECONDS", help="between rounds of discovery")
    add("--discovery", action="store_true", help="also measure what discovery puts on all links")
    add(
        "--transfer",
        type=int,
        default=USUAL_KILOBYTES if case == "uc2" else 0,
        metavar="KB",
        help="also time this many kilobytes over limited links (%(default)s)",
    )
    add("--link-rate", type=rate, default="10M", metavar="RATE", help="their limit (%(default)s)")
    planner_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    experiment = _experiment(args)
    target = output.prepare(args)
    heading = results.heading(args.case, target)
    (outcomes,) = runner.run_all([experiment], target, Progress())
    assert outcomes is not None
    result: UseCaseResult = {
        **heading,
        **results.experiment(experiment, outcomes),
        "network": results.network(experiment.topology),
    }
    title = f"{experiment.title}: {result['receivers']:,} receiver(s)"
    output.finish(args, title, result, sections)
    return int(results.faulty(result))


def sections(result: UseCaseResult) -> list[Section]:
    schemes = views.titled(result)
    rows = [
        (title, f"{each['size']:,}", f"{each['network_cost']:,.1f}", *views.beside_prediction(each))
        for title, each in schemes.items()
    ]
    if "network_saving" in result["thesis"]:
        network, upstream = (views.quoted(result, saving) for saving in views.SAVINGS)
        rows.append(("Thesis (its best)", NOTHING, NOTHING, network, NOTHING, upstream, NOTHING))
    heading = ("Scheme", "Datagram", "Network bytes per data byte", "Network saving", "Predicted")
    costs = {"network_cost": "All links", "upstream_cost": "The sender's link"}
    figures = [
        views.by_scheme(
            f"{text}: bytes for each byte of the stream",
            [result],
            itemgetter(cost),
            "{:,.1f}".format,
        )
        for cost, text in costs.items()
    ]
    table = Table((*heading, "Upstream saving", "Predicted"), rows)
    return [
        Section("Savings", views.COUNTING, [table], figures, [views.agreement([result])]),
        views.map_section(result["network"], result, schemes, views.label(result)),
        views.delivery_section([views.delivery(schemes, "Scheme")]),
        *([views.transfer_section([result])] if "transfer" in schemes["MEADcast"] else []),
        views.discovery_section([result]),
    ]


def _experiment(args: argparse.Namespace) -> Experiment:
    if args.seconds > MAX_SECONDS:
        raise MeadcastError(f"--seconds goes up to {MAX_SECONDS:,}, not {args.seconds:g}")
    if not 0 <= args.transfer <= _MAX_KILOBYTES:
        raise MeadcastError(f"--transfer is from 0 to {_MAX_KILOBYTES:,} kB, not {args.transfer}")
    if args.interval is not None:
        Options(interval=args.interval)  # refuses what the sender would
    on_campus = args.case == EVERYONE and args.topology == TOPOLOGY
    experiment = Experiment(
        case=args.case,
        network=topology.load(args.topology),
        per_stub=args.per_stub or (None if args.case == EVERYONE else 1),
        sender=args.sender or (USE_CASES["uc1"].sender if on_campus else None),
        receivers=tuple(args.receivers),
        support=tuple(args.support),
        linux=args.linux,
        planning=planning_flags(args),
        interval=args.interval,
        size=args.size,
        rate=args.rate,
        baseline_rate=args.baseline_rate,
        seconds=args.seconds,
        schemes=SCHEMES[:-1] if args.no_multicast else SCHEMES,
        volume=1000 * args.transfer,
        link_rate=args.link_rate,
        discovery=args.discovery,
        joined=args.joined,
    )
    if experiment.volume and len(experiment.groups) > 1:
        raise MeadcastError(
            "a transfer has one sender; leave out --transfer or choose another case"
        )
    return experiment


def _rate(text: str) -> float:
    if not MIN_RATE <= (rate := parse_rate(text)) <= MAX_RATE:
        raise MeadcastError(f"a rate is from 8k to 10G bits a second, not {text[:40]}")
    return rate
