"""Make this Linux router MEADcast-capable.

It runs the P4 pipeline for MEADcast packets only. Routing, neighbours and the firewall stay with
the kernel, and it follows their changes. When it ends, however it does, an ordinary router is left.

example:
  meadcast router
  meadcast router --allow 2001:db8::/32 --key-file /etc/meadcast/domain.key
"""

import argparse
import asyncio
import logging
import os
from functools import partial
from ipaddress import IPv6Network
from pathlib import Path

from meadcast.addresses import parse_address
from meadcast.controller.query import DEFAULT_ADDRESS
from meadcast.errors import MeadcastError
from meadcast.flags import flag_type, positive
from meadcast.router.options import Options
from meadcast.topology import settings
from meadcast.topology.document import Node
from meadcast.topology.model import Mode, Settings
from meadcast.wire import MAX_LIST, Wire

_USUAL = Settings()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_prefixes = partial(add, type=flag_type(_prefixes), action="extend", metavar="PREFIX")
    add(
        "-a",
        "--address",
        type=flag_type(parse_address),
        help="the address to answer from (default: the loopback's, or else the lowest)",
    )
    add_prefixes("--allow", help="serve these senders only (default: its addresses' /48s)")
    add_prefixes("--lan", help="a link with only hosts (default: those that lead to no router)")
    add(
        "--share",
        action="store_true",
        help="send one copy to a LAN whose receivers have joined; it bypasses the FORWARD chain",
    )
    add("--wire", choices=list(map(str, Wire)), default="thesis", help="byte order (%(default)s)")
    add("--key-file", type=Path, metavar="FILE", help="tag responses with the key in this file")
    add("--mode", choices=list(map(str, Mode)), default=_USUAL.mode, help="rules (%(default)s)")
    add(
        "--min-dsts",
        type=positive(int, MAX_LIST),
        default=_USUAL.min_dsts,
        metavar="N",
        help="send a run with fewer receivers as unicast (%(default)s)",
    )
    for kind, what in (
        ("data", "data packets a second from each interface (no limit)"),
        ("response", "discovery responses a second (%(default)s)"),
        ("error", "Time Exceeded messages a second (%(default)s)"),
    ):
        usual = getattr(_USUAL, f"{kind}_rate")
        add(f"--{kind}-rate", type=positive(int), default=usual, metavar="N", help=what)
    add(
        "--listen",
        action="append",
        default=[],
        metavar="ADDRESS",
        help="serve a page, /status, /ready and /metrics at HOST:PORT or on the socket at a path "
        f"(default: {DEFAULT_ADDRESS})",
    )
    parser.epilog = "--allow, --lan and --listen may be repeated."


def run(args: argparse.Namespace) -> int:
    from meadcast.router.service import Service

    for flag, given in (("--allow", args.allow), ("--lan", args.lan)):
        if len(given or ()) > settings.MAX_PREFIXES:
            raise MeadcastError(f"{flag} takes up to {settings.MAX_PREFIXES} prefixes")
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(format=f"{stamp}%(message)s", level=logging.INFO)
    asyncio.run(Service(partial(_options, args)).run(args.listen, also_default=not args.listen))
    return 0


def _prefixes(text: str) -> list[IPv6Network]:
    try:
        return [Node(word.strip(), "").prefix() for word in text.split(",")]
    except MeadcastError as error:
        raise MeadcastError(str(error).removeprefix(": ")) from None


def _options(args: argparse.Namespace) -> Options:
    chosen = Settings(
        mode=Mode(args.mode),
        min_dsts=args.min_dsts,
        allowed_senders=args.allow and tuple(dict.fromkeys(args.allow)),
        key=args.key_file and settings.only_key(args.key_file),
        data_rate=args.data_rate,
        response_rate=args.response_rate,
        error_rate=args.error_rate,
        share=args.share,
    )
    lans = args.lan and tuple(dict.fromkeys(args.lan))
    files = (args.key_file,) if args.key_file else ()
    return Options(chosen, Wire(args.wire), args.address, lans, files)
