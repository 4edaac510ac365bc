"""Finds the highest rate at which each switch loses under 0.1% of its packets.

It measures the embedded switch, bmv2 if simple_switch_grpc is on PATH, and a bare veth. Rates are
of packets that leave. It takes about three minutes, and wants a machine that is otherwise idle.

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
from meadcast.bench.speed import cases, rig, search
from meadcast.columns import align
from meadcast.errors import MeadcastError
from meadcast.flags import flag_type, parse_seconds
from meadcast.lab import Target
from meadcast.lab.processes import BMV2

_TARGETS = (Target.EMBEDDED, Target.BMV2)
_HEADROOM = 1.25  # the ceiling is a measurement too, so the search reaches past it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--case", action="append", choices=cases.cases(), help="only this one; may be repeated")
    add("--target", choices=[str(each) for each in _TARGETS], help="only this switch")
    add("--seconds", type=flag_type(parse_seconds), default=1, help="of each trial (%(default)s)")
    add("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    if not 0.01 <= args.seconds <= 600:
        raise MeadcastError(f"a trial lasts from 0.01 to 600 seconds, not {args.seconds:g}")
    targets = [Target(args.target).resolve()] if args.target else list(_TARGETS)
    if not args.target and not shutil.which(BMV2):
        print(f"bmv2 is left out: {BMV2} is not on PATH", file=sys.stderr)
        targets.remove(Target.BMV2)
    if (load := os.getloadavg()[0]) > (os.cpu_count() or 1):
        print(f"the load average is {load:.1f}, so the rates will be too low", file=sys.stderr)
    chosen = {name: cases.cases()[name] for name in args.case or cases.cases()}
    rows = {name: _describe(case) for name, case in chosen.items()}
    ceiling = 0.0
    with tempfile.TemporaryDirectory() as directory:
        generator = rig.build_generator(Path(directory))
        for target in targets:
            with rig.running(target, generator) as switch:
                ceiling = ceiling or max(switch.ceiling(args.seconds) for _ in range(3))
                for name, case in chosen.items():
                    attempt = partial(switch.trial, case, seconds=args.seconds)
                    result = search.highest_rate(attempt, _HEADROOM * ceiling)
                    print(f"{target}, {case.title}: {result.rate:,.0f}/s", file=sys.stderr)
                    rows[name][target] = result._asdict()
    for row in rows.values():
        if all(target in row for target in _TARGETS) and row[Target.BMV2]["rate"]:
            row["ratio"] = row[Target.EMBEDDED]["rate"] / row[Target.BMV2]["rate"]
    report = {"datagram_size": cases.DATA_SIZE, "veth_rate": ceiling, "cases": rows}
    print(json.dumps(report, indent=2) if args.json else _table(report, targets))
    return 0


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


def _table(report: dict[str, Any], targets: list[Target]) -> str:
    rows = [["packets/s out", "out", "passes", *targets, "ratio"]]
    for row in report["cases"].values():
        rates = [_rate(**row[target]) for target in targets]
        ratio = f"{row['ratio']:.1f}" if "ratio" in row else "-"
        rows.append([row["title"], str(row["packets_out"]), str(row["passes"]), *rates, ratio])
    lines = [*align(rows), f"a bare veth carries {report['veth_rate']:,.0f}"]
    if any(">" in line for line in lines):
        lines.append("> the switch kept up with all that the generator could offer")
    return "\n".join(lines)


def _rate(rate: float, limited_by_generator: bool) -> str:
    return f"{'>' * limited_by_generator}{rate:,.0f}"
