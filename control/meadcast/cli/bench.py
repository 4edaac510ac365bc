"""Measure savings, loss and speed in the lab. Each benchmark has its own --help.

benchmarks:
  standard   the standard set of the next five, with a report in out/
  uc1        the thesis's live stream
  uc2        its file transfer
  uc3        its conference, in which every member sends
  uc4        its game
  everyone   one host sends to all the others, on the campus or your own topology
  compare    the schemes side by side, at 20% to 100% deployment
  outages    how long a stream stops when something fails
  joins      a large group of receivers that join, leave and share copies
  files      file transfers: slow links, beside TCP, against UFTP, under loss
  speed      the highest packet rate of each switch
  sender     the sender's speed
  planning   time and memory to plan for a large group
  startup    time and memory to start a lab

example:
  meadcast bench uc1 --per-stub 5 --json
"""

import argparse
import importlib

_USE_CASES = ("uc1", "uc2", "uc3", "uc4", "everyone")
_OTHERS = ("compare", "outages", "joins", "files", "speed", "sender", "planning", "startup")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    choices = ("standard", *_USE_CASES, *_OTHERS)
    add("benchmark", type=str.lower, choices=choices, metavar="BENCHMARK", help="one of the above")
    add("options", nargs=argparse.REMAINDER, help="its options").required = False
    parser.set_defaults(parser=parser)


def run(args: argparse.Namespace) -> int:
    """Only the chosen benchmark is imported, as `sender` must start with no other thread."""
    case = [args.benchmark] if args.benchmark in _USE_CASES else []
    module = importlib.import_module(f"meadcast.bench.{'use_case' if case else args.benchmark}")
    name = f"{args.parser.prog} {args.benchmark}"
    parser = type(args.parser)(prog=name, description=module.__doc__)
    module.add_arguments(parser, *case)
    status: int = module.run(parser.parse_args(args.options))
    return status
