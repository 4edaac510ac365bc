"""Program the P4 switches of a topology over P4Runtime, and keep them so.

It routes around failed links, learns hosts, and follows changes to the file. It writes only what
differs, so it can be restarted under traffic. Each switch needs `grpc: HOST:PORT` in the file.

example:
  meadcast controller network.yaml
"""

import argparse
import asyncio
import logging
from pathlib import Path

from meadcast.controller.options import add_tls_options, tls_from
from meadcast.controller.query import DEFAULT_ADDRESS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("topology", type=Path, metavar="TOPOLOGY", help="the topology file")
    parser.add_argument(
        "--standby", action="store_true", help="take over only when no other controller is there"
    )
    parser.add_argument(
        "--listen",
        action="append",
        metavar="ADDRESS",
        help="serve a page, /status, /ready and /metrics at HOST:PORT or on the socket at a path "
        f"(default: {DEFAULT_ADDRESS}; may be repeated)",
    )
    add_tls_options(parser)


def run(args: argparse.Namespace) -> int:
    from meadcast.controller.service import Service

    logging.basicConfig(format="%(asctime)s %(message)s", level=logging.INFO)
    service = Service(args.topology, args.standby, tls_from(args))
    asyncio.run(service.run(args.listen or [DEFAULT_ADDRESS]))
    return 0
