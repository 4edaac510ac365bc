"""Receives files and folders from `meadcast send-file`, over plain UDP and with no privilege.

example:
  meadcast receive-file --into downloads --from fd14::1:10:1 5001
"""

import argparse
import contextlib
import os
import signal
import sys
from pathlib import Path

from meadcast.addresses import parse_address, parse_port
from meadcast.errors import MeadcastError
from meadcast.flags import flag_type, parse_seconds
from meadcast.folders import make_writable_folder
from meadcast.joining import Membership
from meadcast.joining.messages import JOIN_PORT
from meadcast.keyfile import read_keys
from meadcast.sockets import udp_socket
from meadcast.transfer.door import Door
from meadcast.transfer.lobby import Lobby
from meadcast.transfer.progress import Progress
from meadcast.transfer.receiving import receive
from meadcast.transfer.reception import Terms


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("port", type=flag_type(parse_port), metavar="PORT")
    add("--into", type=Path, default=Path(), metavar="FOLDER", help="default: the current one")
    add(
        "--from",
        dest="sender",
        type=flag_type(parse_address),
        metavar="ADDRESS",
        help="ignore every other sender",
    )
    add("--join", metavar="SENDER", help="ask a sender that runs with --accept")
    add(
        "--join-port",
        type=flag_type(parse_port),
        default=JOIN_PORT,
        metavar="PORT",
        help="that sender's (%(default)s)",
    )
    add("--no-share", dest="share", action="store_false", help="decline a LAN's copy, as on Wi-Fi")
    add("--overwrite", action="store_true", help="replace files of the same name")
    add("--stay", action="store_true", help="take one transfer after another, until stopped")
    add(
        "--group-key", type=Path, metavar="FILE", help="take only what is sent with one of its keys"
    )
    add(
        "--give-up",
        type=flag_type(parse_seconds),
        default=30,
        metavar="SECONDS",
        help="when the sender falls silent for this long (%(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    keys = read_keys(args.group_key) if args.group_key else ()
    make_writable_folder(args.into, "--into")
    with udp_socket(args.port) as sock, contextlib.ExitStack() as stack:
        door, lobby = Door(sock, args.sender, keys), None
        if args.join:
            how = {"join_port": args.join_port, "key_file": args.group_key, "share": args.share}
            lobby = Lobby(lambda: Membership(args.join, args.port, **how))
            stack.callback(lobby.close)
        terms = Terms(
            args.into,
            args.overwrite,
            args.give_up,
            share=args.share,
            key_file=args.group_key,
            lobby=lobby,
        )
        while True:
            print(f"waiting on port {args.port}", file=sys.stderr, flush=True)
            try:
                for path in receive(door, terms, Progress):
                    sys.stdout.buffer.write(os.fsencode(path) + b"\n")
            except MeadcastError as error:
                if not args.stay:
                    raise
                print(f"the transfer failed: {error}", file=sys.stderr)
            if not args.stay:
                return 0
            sys.stdout.buffer.flush()
