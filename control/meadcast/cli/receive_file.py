"""Receives one file from `meadcast send-file`, over plain UDP and with no privilege.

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
from meadcast.flags import flag_type, parse_seconds
from meadcast.folders import make_writable_folder
from meadcast.sockets import udp_socket
from meadcast.transfer.progress import Progress
from meadcast.transfer.receiving import receive_file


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
    add("--overwrite", action="store_true", help="replace a file of the same name")
    add(
        "--give-up",
        type=flag_type(parse_seconds),
        default=30,
        metavar="SECONDS",
        help="when the sender falls silent for this long (%(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so the partial file is removed
    make_writable_folder(args.into, "--into")
    with udp_socket(args.port) as sock, contextlib.closing(Progress("received")) as progress:
        print(f"waiting on port {args.port}", file=sys.stderr, flush=True)
        path = receive_file(
            sock,
            args.into,
            sender=args.sender,
            overwrite=args.overwrite,
            timeout=args.give_up,
            progress=progress,
        )
    sys.stdout.buffer.write(os.fsencode(path) + b"\n")
    return 0
