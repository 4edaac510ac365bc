"""Asks a sender for its stream, until it is stopped or for as long as a command runs.

example:
  meadcast join fd14::1:10:1 5001
  meadcast join fd14::1:10:1 5001 -- ffplay 'udp://[::]:5001'
"""

import argparse
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

from meadcast.addresses import parse_address, parse_port
from meadcast.errors import MeadcastError
from meadcast.flags import flag_type
from meadcast.joining import Membership, State
from meadcast.joining.messages import JOIN_PORT
from meadcast.joining.state import ENDED, SERVED

_ENDING = signal.SIGINT, signal.SIGTERM, signal.SIGHUP


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [OPTIONS] SENDER PORT [-- COMMAND...]"
    parse = parser.parse_args

    def parse_before_command(words: list[str]) -> argparse.Namespace:
        end = words.index("--") if "--" in words else len(words)
        return parse(words[:end], argparse.Namespace(command=words[end + 1 :]))

    parser.parse_args = parse_before_command  # type: ignore[assignment]
    add, port = parser.add_argument, flag_type(parse_port)
    add("sender", metavar="SENDER", help="the sender's address or name")
    add("port", type=port, metavar="PORT", help="the UDP port of this host to send the stream to")
    add("-a", "--address", type=flag_type(parse_address), help="own address (default: by route)")
    add(
        "--join-port",
        type=port,
        default=JOIN_PORT,
        metavar="PORT",
        help="the sender's (%(default)s)",
    )
    add("--group-key", type=Path, metavar="FILE", help="the group's key, if the sender has one")
    add("--no-share", action="store_true", help="decline a copy shared with the LAN, as on Wi-Fi")


def run(args: argparse.Namespace) -> int:
    ended = threading.Event()

    def on_change(membership: Membership) -> None:
        if membership.state in ENDED:
            ended.set()
        else:
            _say(_describe(membership))

    for number in _ENDING:
        signal.signal(number, lambda *_: ended.set())
    with Membership(
        args.sender,
        args.port,
        join_port=args.join_port,
        key_file=args.group_key,
        share=not args.no_share,
        address=args.address,
        on_change=on_change,
    ) as membership:
        status = _run_command(args.command, ended) if args.command else 0
        if not args.command:
            ended.wait()
    if membership.state is not State.LEFT:
        raise MeadcastError(membership.state)
    _say("left")
    return status


def _describe(membership: Membership) -> str:
    text = f"{membership.state} ({membership.sender})"
    if membership.state in SERVED:
        where = "the sender's own ports" if membership.keeps_ports else f"port {membership.port}"
        text = f"{membership.state}: {membership.sender} sends to {membership.address} at {where}"
    return text + f"; no shared copy, as {membership.declined}" * bool(membership.declined)


def _run_command(command: list[str], ended: threading.Event) -> int:
    try:
        child = subprocess.Popen(command)
    except OSError as error:
        raise MeadcastError(f"cannot run {command[0]!r}: {error.strerror}") from None

    def pass_on(number: int, _: object) -> None:
        if number != signal.SIGINT or not _in_foreground():  # else the terminal has told it too
            child.send_signal(number)

    def end_with_the_lease() -> None:
        ended.wait()
        child.terminate()

    for number in _ENDING:
        signal.signal(number, pass_on)
    threading.Thread(target=end_with_the_lease, daemon=True).start()
    status = child.wait()
    return 128 - status if status < 0 else status


def _in_foreground() -> bool:
    try:
        return os.tcgetpgrp(sys.stderr.fileno()) == os.getpgrp()
    except OSError:
        return False


def _say(text: str) -> None:
    print(f"meadcast join: {text}", file=sys.stderr, flush=True)
