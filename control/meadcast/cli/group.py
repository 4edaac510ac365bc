"""Changes or inspects the group of a running `meadcast send`.

actions:
  status   show each receiver's state, the saving, the counters, the tree and the plans
  wait     the same, once every receiver has been discovered
  list     list the receivers, as --receivers reads them
  join     add receivers; one without a port gets the group's
  leave    remove receivers; an address without a port stands for all of its ports

example:
  meadcast group join '[fd14::2:60:4]:6000'
  meadcast group leave fd14::2:30:1
  meadcast group wait
  meadcast group status --json
  meadcast group list > receivers.txt
"""

import argparse
import json

from meadcast.errors import MeadcastError
from meadcast.sender import control, options, tun
from meadcast.sender.receivers import ANY_PORT, format_receiver, parse_arguments
from meadcast.sender.status_text import format_status

_ACTIONS = ("status", "wait", "list", "join", "leave")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("action", choices=_ACTIONS, metavar="ACTION", help="one of the above")
    options.add_receiver_arguments(parser)
    add("-t", "--tun", default=tun.DEFAULT_NAME, metavar="NAME", help="its device (%(default)s)")
    add("--control", metavar="PATH", help="its control socket, if it was given one")
    add("--all", action="store_true", help="print every line, not a screenful")
    add("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    address = args.control or control.default_address(args.tun)
    if args.action in ("join", "leave"):
        receivers, _ = parse_arguments(args.receivers, args.receiver_files, ANY_PORT)
        answer = control.request(address, args.action, list(map(format_receiver, receivers)))
        print(json.dumps(answer) if args.json else f"{answer['receivers']:,} receiver(s)")
        return 0
    if args.receivers or args.receiver_files:
        raise MeadcastError(f"{args.action} takes no receivers")
    status = control.request(address, "wait" if args.action == "wait" else "status")
    if args.action == "list":
        print(json.dumps(status["receivers"]) if args.json else "\n".join(status["receivers"]))
    else:
        print(json.dumps(status, indent=2) if args.json else format_status(status, args.all))
    return 0
