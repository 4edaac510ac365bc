"""Show a controller's switches and links, packets by kind and drops by reason.

With no address it asks the running lab, or else the controller or Linux router on this machine.

example:
  meadcast status r1 r2 --watch
"""

import argparse
import json
import sys
import time

from meadcast.controller import display, query
from meadcast.flags import positive
from meadcast.lab import locate, status

_CLEAR_SCREEN = "\x1b[H\x1b[J"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("switches", nargs="*", metavar="SWITCH", help="show only these")
    add("--json", action="store_true", help="print JSON; with --watch, one line each time")
    add("--wait", action="store_true", help="first wait, up to a minute, until all is programmed")
    add("--watch", action="store_true", help="keep showing it, with rates, until Ctrl-C")
    add("--interval", type=positive(float), default=1.0, metavar="SECONDS", help="of --watch (1)")
    add("--controller", metavar="ADDRESS", help=f"its --listen (default: {query.DEFAULT_ADDRESS})")
    locate.add_lab_option(parser)


def run(args: argparse.Namespace) -> int:
    addresses = [args.controller] if args.controller else _addresses(args.lab)
    for address in addresses * args.wait:
        query.wait_until_ready(address)
    before, then = None, 0.0
    while True:
        try:
            report = display.narrow(status.joined(addresses), args.switches)
        except query.ControllerAbsent as error:
            if before is None:
                raise
            print(error, file=sys.stderr)  # It may be restarting.
        else:
            now = time.monotonic()
            if args.json:
                print(json.dumps(report, indent=None if args.watch else 2), flush=True)
            else:
                clear = _CLEAR_SCREEN if args.watch and sys.stdout.isatty() else "\n" * bool(before)
                print(clear + display.render(report, before, now - then), flush=True)
            before, then = report, now
        if not args.watch:
            return 0
        time.sleep(args.interval)


def _addresses(lab: str | None) -> list[str]:
    home = locate.Home(lab)
    try:
        return status.addresses(home)
    except locate.LabAbsent:
        if home.is_named:
            raise
        return [query.DEFAULT_ADDRESS]
