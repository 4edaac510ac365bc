"""Finds the highest rate at which each switch loses under 0.1% of its packets.

It measures the embedded switch, bmv2 if simple_switch_grpc is on PATH, Linux with `meadcast router`
and a bare veth. On bmv2 it also measures plain IPv6 in a program without MEADcast. Rates are of
packets that leave. It takes about five minutes, and wants a machine that is otherwise idle.

example:
  meadcast bench speed --case transit --case m2u5
"""

import argparse
import json
import os
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import softswitch
from meadcast import p4rt
from meadcast.bench.speed import cases, linux, rig, search
from meadcast.columns import align
from meadcast.errors import MeadcastError
from meadcast.flags import flag_type, parse_seconds
from meadcast.lab import Target
from meadcast.lab.processes import BMV2

_TARGETS = (Target.EMBEDDED, Target.BMV2, linux.NAME)
_RATIOS = {"ratio": Target.EMBEDDED, "linux_ratio": linux.NAME}  # to bmv2
_LINUX_COSTS = (
    "meadcast router: ready in {ready_seconds:.2f} s, at most {megabytes:.0f} MB\n"
    "plain IPv6 keeps {plain_share:.1%} of its rate: "
    "{plain_rate_with:,.0f} with it, {plain_rate_without:,.0f} without"
)
_BASELINE = "ssm"  # the same IPv6 router, without MEADcast
_HEADROOM = 1.25  # the ceiling is a measurement too, so the search reaches past it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--case", action="append", choices=cases.cases(), help="only this one; may be repeated")
    add("--target", choices=[str(each) for each in _TARGETS], help="only this router")
    add("--seconds", type=flag_type(parse_seconds), default=1, help="of each trial (%(default)s)")
    add("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    if not 0.01 <= args.seconds <= 600:
        raise MeadcastError(f"a trial lasts from 0.01 to 600 seconds, not {args.seconds:g}")
    targets = _targets(args.target)
    if (load := os.getloadavg()[0]) > (os.cpu_count() or 1):
        print(f"the load average is {load:.1f}, so the rates will be too low", file=sys.stderr)
    chosen = {name: cases.cases()[name] for name in args.case or cases.cases()}
    rows = {name: _describe(case) for name, case in chosen.items()}
    report: dict[str, Any] = {"datagram_size": cases.DATA_SIZE, "veth_rate": 0.0, "cases": rows}

    def highest_rate(title: str, router: rig.Rig, case: cases.Case) -> dict[str, Any]:
        attempt = partial(router.trial, case, seconds=args.seconds)
        result = search.highest_rate(attempt, _HEADROOM * report["veth_rate"])
        print(f"{title}, {case.title}: {result.rate:,.0f}/s", file=sys.stderr)
        return result._asdict()

    def measure(target: str, router: rig.Rig) -> None:
        for name, case in chosen.items():
            rows[name][target] = highest_rate(target, router, case)

    with tempfile.TemporaryDirectory() as directory:
        generator = rig.build_generator(Path(directory))
        with rig.alone(cases.network(with_lans=False), Target.EMBEDDED) as lab:
            lab.kill(cases.ROUTER)
            bare = rig.Rig(lab, generator)
            report["veth_rate"] = max(bare.ceiling(args.seconds) for _ in range(3))
        for target in targets:
            if target != linux.NAME:
                with rig.running(Target(target), generator) as switch:
                    measure(target, switch)
                continue
            with linux.plain(generator) as router:
                with linux.capable(router.lab) as pid:
                    measure(target, router)
                    memory = {"megabytes": linux.peak_megabytes(pid)}
                report[linux.NAME] = memory | linux.costs(router, args.seconds)
        if Target.BMV2 in targets and "ipv6" in chosen:
            with rig.running(Target.BMV2, generator, _BASELINE) as switch:
                report["bmv2_baseline"] = highest_rate(_BASELINE, switch, chosen["ipv6"])
    for row in rows.values():
        for ratio, target in _RATIOS.items():
            if target in row and row.get(Target.BMV2, {}).get("rate"):
                row[ratio] = row[target]["rate"] / row[Target.BMV2]["rate"]
    print(json.dumps(report, indent=2) if args.json else _table(report, targets))
    return 0


def _targets(only: str | None) -> list[str]:
    obstacles = {
        Target.BMV2: None if shutil.which(BMV2) else f"{BMV2} is not on PATH",
        linux.NAME: linux.obstacle(),
    }
    if only and (obstacle := obstacles.get(only)):
        raise MeadcastError(f"cannot measure {only}: {obstacle}")
    for target, obstacle in obstacles.items():
        if obstacle and not only:
            print(f"{target} is left out: {obstacle}", file=sys.stderr)
    return [only] if only else [target for target in _TARGETS if not obstacles.get(target)]


def _describe(case: cases.Case) -> dict[str, Any]:
    """Counts the passes of the case's packet, in a switch inside this process."""
    pipeline = p4rt.Pipeline.load("meadcast")
    try:
        switch = softswitch.Switch(pipeline.device_config, pipeline.p4info)
        switch.write(pipeline.updates(cases.router_state()))
        switch.process(cases.INPUT_PORT, case.frame)
    except softswitch.SoftswitchError as error:
        raise MeadcastError(str(error)) from None
    return {"title": case.title, "packets_out": len(case.ports), "passes": switch.passes}


def _table(report: dict[str, Any], targets: list[str]) -> str:
    rows = [["packets/s out", "out", "passes", *targets, "embedded/bmv2", "linux/bmv2"]]
    for row in report["cases"].values():
        rates = [_rate(**row[target]) for target in targets]
        ratios = [f"{row[ratio]:.1f}" if ratio in row else "-" for ratio in _RATIOS]
        rows.append([row["title"], str(row["packets_out"]), str(row["passes"]), *rates, *ratios])
    lines = [*align(rows), f"a bare veth carries {report['veth_rate']:,.0f}"]
    if baseline := report.get("bmv2_baseline"):
        lines.append(f"bmv2 without MEADcast forwards plain IPv6 at {_rate(**baseline)}")
    if costs := report.get(linux.NAME):
        lines.append(_LINUX_COSTS.format(**costs))
    if any(">" in line for line in lines):
        lines.append("> the switch kept up with all that the generator could offer")
    return "\n".join(lines)


def _rate(rate: float, limited_by_generator: bool) -> str:
    return f"{'>' * limited_by_generator}{rate:,.0f}"
