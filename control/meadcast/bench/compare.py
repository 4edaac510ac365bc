"""Compares MEADcast with unicast, IP multicast, FRM, HBH and OMCP on the thesis's live stream.

It measures bytes, link stress, stretch, router state, control traffic and the outage when a core
link fails. Schemes that can work among plain routers also run with only some routers upgraded,
chosen at random. It takes about five minutes, and writes a report.

example:
  meadcast bench compare
  meadcast bench compare --schemes meadcast hbh --deployment 40 100 --per-stub 3 --seed 2
"""

import argparse
import random
from pathlib import Path

from meadcast import topology
from meadcast.bench import compare_report, output, results
from meadcast.bench.contest import Conditions, contest
from meadcast.bench.progress import Progress
from meadcast.bench.result_format import CompareResult, Run, SchemeTraits
from meadcast.bench.stage import Stage
from meadcast.lab import Target
from meadcast.predict.use_cases import TOPOLOGY, USE_CASES
from meadcast.rivals.frm import Frm
from meadcast.rivals.hbh import Hbh
from meadcast.rivals.omcp import Omcp
from meadcast.schemes import Scheme
from meadcast.schemes.meadcast import Joining, Meadcast
from meadcast.schemes.multicast import Multicast
from meadcast.schemes.unicast import Unicast
from meadcast.topology import Topology, edit

# Those with the same program are together, as changing it takes time.
SCHEMES: dict[str, Scheme] = {
    scheme.name: scheme
    for scheme in (Unicast(), Meadcast(), Joining(), Omcp(), Multicast(), Frm(), Hbh())
}

_SIZE = 1000
_RATES = {Target.EMBEDDED: 100, Target.BMV2: 20}
_FAILING = ("r3", "r1")  # the link that the thesis cut


def add_arguments(parser: argparse.ArgumentParser) -> None:
    output.add_arguments(parser, Path("out"))
    add = parser.add_argument
    add(
        "--schemes",
        nargs="+",
        type=str.lower,
        choices=SCHEMES,
        metavar="NAME",
        help=f"of {', '.join(SCHEMES)} (default: all, but `joined` only with several"
        " receivers on a LAN; unicast always runs)",
    )
    add(
        "--deployment",
        nargs="+",
        type=_percentage,
        default=[20, 40, 60, 80, 100],
        metavar="PERCENT",
        help="the shares of routers to upgrade (default: 20 40 60 80 100; 100 always runs)",
    )
    add("--per-stub", type=int, default=1, metavar="N", help="receivers on each LAN (1)")
    add("--seed", type=int, default=1, help="of the order in which routers are upgraded (1)")


def run(args: argparse.Namespace) -> int:
    (group,) = USE_CASES["uc1"].groups(args.per_stub)
    target, campus, progress = output.prepare(args), topology.load(TOPOLOGY), Progress()
    conditions = Conditions(group, _SIZE, _RATES[target], _FAILING)
    names = args.schemes or [name for name in SCHEMES if name != Joining.name or args.per_stub > 1]
    schemes = [s for name, s in SCHEMES.items() if name in (Unicast.name, *names)]
    shares = sorted({100, *args.deployment}, reverse=True)
    capable = {share: upgraded(campus, share, args.seed) for share in shares}
    # Unicast runs at every share, because the outage of the others is read against its own.
    partial = [s for s in schemes if s.partial and s.uses_routers]
    steps = [(100, scheme) for scheme in schemes]
    steps += [(share, s) for share in shares[1:] if partial for s in (schemes[0], *partial)]

    heading = results.heading("compare", target)
    runs: list[Run] = []
    failures: list[str] = []
    with Stage(target) as stage:
        for share, scheme in progress.track(steps, _describe):
            with stage.surviving(_describe((share, scheme)), failures):
                fabric = stage.fabric(edit.deploy(campus, capable[share]), scheme.program)
                figures = contest(fabric, scheme, conditions)
                runs.append({"scheme": scheme.name, "deployment": share, **figures})
    result: CompareResult = {
        **heading,
        "seconds": progress.seconds,
        "receivers": len(group.receivers),
        "size": conditions.size,
        "datagrams_per_second": conditions.rate,
        "failed_link": list(conditions.failing),
        "seed": args.seed,
        "capable": {str(share): routers for share, routers in capable.items()},
        "schemes": {scheme.name: _traits(scheme) for scheme in schemes},
        "failures": failures,
        "runs": runs,
        "network": results.network(campus),
        **results.members(campus, [group]),
    }
    title = f"{len(schemes)} ways to reach {len(group.receivers)} receivers"
    output.finish(args, title, result, compare_report.sections)
    return int(bool(failures) or any(each["damaged"] for each in runs))


def upgraded(network: Topology, percent: int, seed: int) -> list[str]:
    """The first routers of one random order, so that a larger share holds every smaller one."""
    order = random.Random(seed).sample(list(network.routers), len(network.routers))
    return order[: round(len(order) * percent / 100)]


def _traits(scheme: Scheme) -> SchemeTraits:
    return {
        "title": scheme.title,
        "uses_routers": scheme.uses_routers,
        "routers": scheme.traits.routers,
        "receivers": scheme.traits.receivers,
        "control": scheme.traits.control,
        "repair": scheme.traits.repair,
    }


def _describe(step: tuple[int, Scheme]) -> str:
    return f"{step[1].title} at {step[0]}%"


def _percentage(text: str) -> int:
    digits = text.removesuffix("%")
    if not (digits.isdecimal() and len(digits) <= 3 and int(digits) <= 100):
        raise argparse.ArgumentTypeError(
            f"expected a whole number from 0 to 100, not {text[:20]!r}"
        )
    return int(digits)
