"""Sends files and folders to receivers that run `meadcast receive-file`.

It finds the rate of the slowest receiver's path, and repairs what is lost.

example:
  meadcast send-file image.iso firmware/ fd14::2:30:1 fd14::2:50:2 5001
  meadcast send-file --accept fd14::/32 --expect 30 --gather 60 image.iso
"""

import argparse
import json
import os
import signal
import sys
from dataclasses import replace
from pathlib import Path

from meadcast.columns import align
from meadcast.errors import MeadcastError
from meadcast.flags import flag_type, parse_seconds, positive
from meadcast.keyfile import read_keys
from meadcast.sender import options
from meadcast.sender.receivers import MAX_GROUP, format_receiver, parse_arguments
from meadcast.transfer.arguments import split_arguments
from meadcast.transfer.distribution import Distribution, Outcome, Settings
from meadcast.transfer.gathering import gather, open_group, possible_sharers
from meadcast.transfer.progress import Progress
from meadcast.transfer.source import Source
from meadcast.units import parse_rate

_NAMED_FAILURES = 5
_READ_UNSEEN = 1 << 30  # bytes, whose checksum takes about a second


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, rate, seconds = parser.add_argument, flag_type(parse_rate), flag_type(parse_seconds)
    add("file", type=Path, metavar="PATH...", help="files and folders")
    options.add_receiver_arguments(parser)
    add("-r", "--rate", type=rate, default=Settings.ceiling, help="the most bits a second")
    add("--min-rate", type=rate, default=0, metavar="RATE", help="drop a receiver that is slower")
    add("--size", type=int, metavar="BYTES", help="of each datagram (default: the cheapest)")
    add(
        "--give-up",
        type=seconds,
        default=Settings.patience,
        metavar="SECONDS",
        help="on a receiver that is silent for this long (%(default)s)",
    )
    add("--json", action="store_true", help="print the outcome as JSON")
    add("--expect", type=positive(int, MAX_GROUP), metavar="N", help="start once N have joined")
    add("--gather", type=seconds, metavar="SECONDS", help="start after this time at the latest")
    options.add_join_arguments(parser)
    options.add_arguments(parser)
    parser.set_defaults(timeout=4)  # beside TCP, a slow link's queue holds seconds
    parser.epilog = "--group-key also encrypts and authenticates the files and their names."


def run(args: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if (args.expect or args.gather) and not args.accept:
        raise MeadcastError("--expect and --gather wait for receivers that join: add --accept")
    paths, words = split_arguments(args.receivers)
    receivers, _ = parse_arguments(words, args.receiver_files, may_be_empty=bool(args.accept))
    settings = Settings(
        ceiling=args.rate,
        floor=args.min_rate,
        patience=args.give_up,
        size=args.size,
        key=read_keys(args.group_key_file)[0] if args.group_key_file else None,
        share=args.share,
    )
    source = Source([args.file, *paths])
    for what in source.left_out:
        print(f"leaving out {what}", file=sys.stderr)
    with open_group(receivers, options.options_from(args)) as sender:
        with Progress("reading", source.size) as progress:
            source.digest(progress if source.size > _READ_UNSEEN else lambda _: None)
        if args.accept:
            print(f"waiting for receivers at port {sender.join_port}", file=sys.stderr, flush=True)
            gather(sender, args.expect, args.gather)
        if not (args.wait or args.delay):
            sender.wait()
        settings = replace(
            settings, sharers=possible_sharers(sender) if args.share else frozenset()
        )
        with Progress(os.fsdecode(source.title), source.size) as progress:
            outcome = Distribution(sender, source, settings).run(progress)
        counters = sender.status()["counters"]
    results = {format_receiver(each): outcome.results[each] for each in sorted(outcome.results)}
    failed = {name: result.failure for name, result in results.items() if result.failure}
    if args.json:
        report = {
            "size": source.size,
            "files": source.files,
            "left_out": source.left_out,
            "seconds": outcome.seconds,
            "repairs": outcome.repairs,
            "done": sorted(results.keys() - failed.keys()),
            "failed": failed,
            "receivers": {name: result._asdict() for name, result in results.items()},
            "counters": counters,
        }
        print(json.dumps(report))
    else:
        done = len(results) - len(failed)
        print(
            f"{source.size:,} bytes reached {done} of {len(results)} receivers"
            f" in {outcome.seconds:.1f} s, with {outcome.repairs:,} repairs"
        )
        print("\n".join(_table(outcome)))
    if failed:
        names = ", ".join([*failed][:_NAMED_FAILURES]) + ", ..." * (len(failed) > _NAMED_FAILURES)
        raise MeadcastError(f"the {'file' if source.only_file else 'files'} did not reach {names}")
    return 0


def _table(outcome: Outcome) -> list[str]:
    rows, endings = [("receiver", "way", "has", "seconds", "lost")], ["outcome"]
    for receiver, (failure, seconds, fraction, lost, way) in sorted(outcome.results.items()):
        figures = f"{int(100 * fraction)}%", f"{seconds:.1f}", "-" if lost is None else f"{lost:,}"
        rows.append((format_receiver(receiver), way, *figures))
        endings.append(failure or "done")
    return [f"{line}  {ending}" for line, ending in zip(align(rows, left=2), endings, strict=True)]
