"""Measures how many datagrams a second the sender forwards, beside a peer such as mdc_send.

Each program runs alone in a network namespace. Its TUN device is kept full, and its packets end at
the far side of a veth. It also times our sender from its start to its first MEADcast packet.

example:
  meadcast bench sender --peer ./mdc_send
"""

import argparse
import json
import shutil
import statistics
import sys
from collections.abc import Sequence
from typing import Any

from meadcast.bench import sender_rig
from meadcast.columns import align
from meadcast.errors import MeadcastError
from meadcast.flags import flag_type, parse_seconds, positive

_PACKETS = (1, 8)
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
    cases = [_case(programs, packets, args.runs, args.seconds) for packets in _PACKETS]
    # A peer's start is not timed: mdc_send's is set by its delay and timeout, in whole seconds.
    start = statistics.median(sender_rig.time_start(_OURS) for _ in range(args.runs))
    if args.json:
        report = {"datagram_size": sender_rig.SIZE, "cases": cases, "start_seconds": start}
        print(json.dumps(report, indent=2))
    else:
        print(f"{_table(cases)}\n\nfrom the command's start to MEADcast: {start:.3f} s")
    return 0


def _case(programs: dict[str, Sequence[str]], packets: int, runs: int, seconds: float) -> Any:
    samples: dict[str, list[sender_rig.Speed]] = {name: [] for name in programs}
    for number in range(1, runs + 1):
        for name, command in programs.items():  # in turns, so that a noisy moment hits both
            print(f"{packets} packet(s), run {number} of {runs}: {name}", file=sys.stderr)
            samples[name].append(sender_rig.measure(command, packets, seconds))
    case: dict[str, Any] = {"packets": packets}
    for name, speeds in samples.items():
        medians = map(statistics.median, zip(*speeds, strict=True))
        case[name] = sender_rig.Speed(*medians)._asdict()
    if "peer" in case:
        case["ratio"] = {key: case["meadcast"][key] / case["peer"][key] for key in case["peer"]}
    return case


def _table(cases: Sequence[Any]) -> str:
    rows = [["packets", "sender", "datagrams/s", "for each CPU second"]]
    for case in cases:
        for name, style in (("meadcast", ",.0f"), ("peer", ",.0f"), ("ratio", ".2f")):
            if name in case:
                figures = [format(figure, style) for figure in case[name].values()]
                rows.append([str(case["packets"]), name, *figures])
    return "\n".join(align(rows, left=2))
