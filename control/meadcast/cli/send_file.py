"""Sends a file to receivers that run `meadcast receive-file`, and repairs what is lost.

example:
  meadcast send-file --rate 20M image.iso fd14::2:30:1 fd14::2:50:2 5001
"""

import argparse
import contextlib
import json
import signal
from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.flags import flag_type, parse_seconds
from meadcast.sender import Sender, options
from meadcast.sender.receivers import format_receiver, parse_arguments
from meadcast.transfer.progress import Progress
from meadcast.transfer.sending import Transfer, open_file
from meadcast.units import parse_rate

_NAMED_FAILURES = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE")
    options.add_receiver_arguments(parser)
    add("-r", "--rate", type=flag_type(parse_rate), default="10M", help="bit/s (10M)")
    add("--size", type=int, metavar="BYTES", help="of each datagram (default: the cheapest)")
    add(
        "--give-up",
        type=flag_type(parse_seconds),
        default=10,
        metavar="SECONDS",
        help="on a receiver that is silent for this long (%(default)s)",
    )
    add("--json", action="store_true", help="print the outcome as JSON")
    options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    receivers, _ = parse_arguments(args.receivers, args.receiver_files)
    with (
        open_file(args.file) as file,
        Sender(receivers, options=options.options_from(args)) as sender,
        contextlib.closing(Progress(args.file.name)) as progress,
    ):
        if not (args.wait or args.delay):
            sender.wait()
        outcome = Transfer(sender, file, args.rate, args.give_up, args.size).run(progress)
        counters = sender.status()["counters"]
    failed = {format_receiver(receiver): reason for receiver, reason in outcome.failed.items()}
    if args.json:
        done = sorted(map(format_receiver, outcome.done))
        print(
            json.dumps(outcome._asdict() | {"done": done, "failed": failed, "counters": counters})
        )
    else:
        print(
            f"{outcome.size:,} bytes reached {len(outcome.done)} of {len(receivers)} receivers"
            f" in {outcome.seconds:.1f} s, with {outcome.repairs:,} repairs"
        )
        for name, reason in failed.items():
            print(f"{name}: {reason}")
    if failed:
        names = ", ".join([*failed][:_NAMED_FAILURES]) + ", ..." * (len(failed) > _NAMED_FAILURES)
        raise MeadcastError(f"the file did not reach {names}")
    return 0
