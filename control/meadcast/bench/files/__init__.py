"""Measures `meadcast send-file`, and checks every copy that it delivers.

parts:
  links    how much of a slow link it uses, alone and beside one TCP flow
  uftp     its speed on one LAN, against UFTP's
  repairs  what 1% of loss at each of 70 receivers costs the sender's link
  memory   the most memory that each end takes

example:
  meadcast bench files links --seconds 10
"""

import argparse
import json
import tempfile
from pathlib import Path

from meadcast.bench.files import links, memory, repairs, uftp
from meadcast.bench.files.rig import Bench, Table
from meadcast.bench.progress import Progress
from meadcast.columns import align
from meadcast.errors import MeadcastError
from meadcast.flags import flag_type, parse_seconds, positive
from meadcast.lab import Target
from meadcast.units import parse_rate

_PARTS = {"links": links, "uftp": uftp, "repairs": repairs, "memory": memory}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help="of the above (default: all)")
    add("--seconds", type=flag_type(parse_seconds), default=30, help="on each link (%(default)s)")
    add(
        "--link-rate",
        type=flag_type(parse_rate),
        action="append",
        metavar="RATE",
        help="of a link; may be repeated (default: 300k, 10M and 100M)",
    )
    add("--scale", type=positive(float, 10), default=1, help="for the other parts' files (1)")
    add("--target", choices=[str(t) for t in Target], default="embedded", help="the switch")
    add("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    for name in args.parts:
        if name not in _PARTS:
            raise MeadcastError(f"no part is called {name[:60]!r}: {', '.join(_PARTS)}")
    tables: dict[str, Table] = {}
    for name in args.parts or _PARTS:
        with tempfile.TemporaryDirectory(prefix="meadcast-files-") as folder:
            rates = args.link_rate or links.RATES
            bench = Bench(
                Path(folder), args.target, args.seconds, rates, args.scale, Progress().say
            )
            tables[name] = rows = _PARTS[name].measure(bench)
        if not args.json:
            columns = _PARTS[name].COLUMNS
            cells = [
                ["-" if row.get(key) is None else form.format(row[key]) for key, _, form in columns]
                for row in rows
            ]
            print("\n".join(align([[title for _, title, _ in columns], *cells])), end="\n\n")
    if args.json:
        print(json.dumps(tables, indent=2))
    return 0
