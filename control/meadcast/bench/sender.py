"""Measures how many datagrams a second the sender forwards, beside a peer such as mdc_send.

Each program runs alone in a network namespace. Its TUN device is kept full, and its packets end at
the far side of a veth. Our sender is also given datagrams that it must cut, and two flows in turns,
and is timed from its start to its first MEADcast packet.

example:
  meadcast bench sender --peer ./mdc_send
"""

import argparse
import json
import shutil
import statistics
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from meadcast.bench import sender_rig
from meadcast.columns import align
from meadcast.errors import MeadcastError
from meadcast.flags import flag_type, parse_seconds, positive

# Nothing answers probes while the link is flooded.
_OURS = (sys.executable, "-m", "meadcast", "send", "--wire", "linux", "--probe-interval", "0")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--peer", metavar="PROGRAM", help="a sender that takes the flags of the thesis's mdc_send")
    add("--seconds", type=flag_type(parse_seconds), default=2, help="of each run (%(default)s)")
    add("--runs", type=positive(int, 99), default=3, metavar="N", help="of each case (3)")
    add("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    programs: dict[str, Sequence[str]] = {"meadcast": _OURS}
    if args.peer:
        if not (peer := shutil.which(args.peer)):
            raise MeadcastError(f"{args.peer} is not a program that can be run")
        programs["peer"] = [peer]
    sender_rig.build()
    cases = [_case(programs, load, args.runs, args.seconds) for load in sender_rig.WHOLE]
    ours = {"meadcast": _OURS}
    others = [_case(ours, load, args.runs, args.seconds) for load in sender_rig.OURS_ALONE]
    # A peer's start is not timed: mdc_send's is set by its delay and timeout, in whole seconds.
    start = statistics.median(sender_rig.time_start(_OURS) for _ in range(args.runs))
    if args.json:
        report: dict[str, Any] = {
            "datagram_size": sender_rig.SIZE,
            "cases": cases,
            "start_seconds": start,
        }
        report["other_cases"] = others
        print(json.dumps(report, indent=2))
    else:
        print(f"{_table([*cases, *others])}\n\nfrom the command's start to MEADcast: {start:.3f} s")
    return 0


def _case(
    programs: Mapping[str, Sequence[str]], load: sender_rig.Load, runs: int, seconds: float
) -> Any:
    samples: dict[str, list[sender_rig.Speed]] = {name: [] for name in programs}
    for number in range(1, runs + 1):
        for name, command in programs.items():  # in turns, so that a noisy moment hits both
            print(
                f"{load.name}, {load.packets} packet(s), run {number} of {runs}: {name}",
                file=sys.stderr,
            )
            samples[name].append(sender_rig.measure(command, load, seconds))
    case: dict[str, Any] = {"load": load.name, "packets": load.packets}
    for name, speeds in samples.items():
        medians = map(statistics.median, zip(*speeds, strict=True))
        case[name] = sender_rig.Speed(*medians)._asdict()
    if "peer" in case:
        case["ratio"] = {key: case["meadcast"][key] / case["peer"][key] for key in case["peer"]}
    return case


def _table(cases: Sequence[Any]) -> str:
    rows = [["datagrams", "packets", "sender", "datagrams/s", "for each CPU second", "packets/s"]]
    for case in cases:
        for name, style in (("meadcast", ",.0f"), ("peer", ",.0f"), ("ratio", ".2f")):
            if name in case:
                figures = [format(figure, style) for figure in case[name].values()]
                packets = case[name]["per_second"] * case["packets"]
                figures.append("" if name == "ratio" else f"{packets:,.0f}")
                rows.append([case["load"], str(case["packets"]), name, *figures])
    return "\n".join(align(rows, left=3))
