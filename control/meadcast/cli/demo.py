"""Streams UDP through a lab, as unicast and as MEADcast, and shows what each link carried.

The exit status is 1 if a datagram was lost, doubled or damaged.

example:
  meadcast demo
  meadcast demo campus --capable 'r?,r??' --sender c3001 --receivers c1101,c2101,c4201
"""

import argparse
import io
import os
import sys

from meadcast.demo import measure, text
from meadcast.errors import MeadcastError
from meadcast.flags import positive
from meadcast.lab import Lab, Target, limits, options
from meadcast.lab.sending import has_tun
from meadcast.topology import builtin_names

_DEFAULT_TOPOLOGY = "figure-2-5"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    known = ", ".join(builtin_names())
    add("topology", nargs="?", metavar="TOPOLOGY", help=f"a file, or {known} ({_DEFAULT_TOPOLOGY})")
    add("--sender", metavar="HOST", help="default: the first host")
    add("--receivers", metavar="HOSTS", default="", help="or LANs, with commas (default: all)")
    add("--size", type=positive(int), default=1000, help="bytes in a datagram (1000)")
    add("--count", type=positive(int), help="datagrams (default: a few seconds' worth)")
    add("--all", action="store_true", help="do not shorten long lists")
    add("--lab", metavar="NAME", help="use this running lab, with its faults, and start none")
    options.add_lab_options(parser)


def run(args: argparse.Namespace) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    running = _running_lab(args)
    args.topology = args.topology or _DEFAULT_TOPOLOGY
    topology = running.topology if running else options.chosen_topology(args)
    receivers = args.receivers.replace(",", " ").split()
    stream = measure.choose_stream(topology, args.sender, receivers, args.size, args.count)
    for warning in limits.kernel_warnings(topology):
        print(f"meadcast demo: warning: {warning}", file=sys.stderr)
    if not running:
        print(f"Starting {args.topology}...")
    with running or Lab.up(topology, f"demo-{os.getpid()}", target=args.target) as lab:
        print(f"Up: {options.summary(lab)}.")
        tun = has_tun()
        way = "`meadcast send`" if tun else "the sender's library (/dev/net/tun is closed)"
        print(f"{stream.sender} streams from a UDP socket, by unicast and then through {way}.\n")
        comparison = measure.compare(lab, stream, tun)
    print(text.describe(topology, comparison, args.all))
    return 0 if comparison.perfect else 1


def _running_lab(args: argparse.Namespace) -> Lab | None:
    if args.lab is None:
        return None
    shaping = (args.topology, args.wire, args.capable, args.base, args.plain)
    if any(shaping) or args.target != Target.AUTO:
        raise MeadcastError("--lab uses a lab as it is; give the rest to `meadcast lab up`")
    return Lab(args.lab)
