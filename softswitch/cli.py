"""A P4 software switch that takes simple_switch_grpc's place: same flags, JSON and P4Runtime.

example:
  softswitch -i 1@veth1 -i 2@veth2 --no-p4 -- --grpc-server-addr 127.0.0.1:9559 --cpu-port 510
"""

import argparse
import gc
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from softswitch import compiler
from softswitch.engine import DEFAULT_DROP_PORT, PORT_COUNT
from softswitch.errors import SoftswitchError
from softswitch.ports import DEFAULT_RING_FRAMES

# These tune parts of bmv2 that have no counterpart here, and do not change what is forwarded.
_IGNORED_SWITCHES = ("--log-console", "--log-flush")
_IGNORED_OPTIONS = (
    "--log-level",
    "-L",
    "--log-file",
    "--thrift-port",
    "--nanolog",
    "--notifications-addr",
    "--dump-packet-data",
    "--max-mc-groups",
    "--max-l1-entries",
    "--max-l2-entries",
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def preload() -> None:
    """Does the imports of `main`, so that processes forked afterwards share their time and memory.

    The caller must have no other thread, and must not have used gRPC yet.
    """
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # the switch reports its own errors
    import softswitch.server  # noqa: F401

    compiler.own_digest()
    gc.freeze()  # or the collector would write to every shared page


def main(argv: Sequence[str] | None = None) -> int:
    options = _parse(sys.argv[1:] if argv is None else argv)
    preload()
    import asyncio

    from softswitch.server import serve

    try:
        asyncio.run(serve(options))
    except (SoftswitchError, OSError) as error:
        print(f"softswitch: {error}", file=sys.stderr, flush=True)
        return 1
    return 0


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = _parser()
    options = parser.parse_args([argument for argument in arguments if argument != "--"])
    if not options.json and not options.no_p4:
        parser.error("give a bmv2 JSON file, or --no-p4 to wait for a controller's")
    numbers = [number for number, _ in options.interface] + [options.cpu_port, options.drop_port]
    for number in numbers:
        if numbers.count(number) > 1:
            parser.error(f"port {number} is given twice among the interfaces, CPU and drop ports")
    certificate = (options.grpc_server_cert, options.grpc_server_key)
    authentication = (options.grpc_server_cacert, options.grpc_server_with_client_auth)
    if not options.grpc_server_ssl and any(certificate + authentication):
        parser.error("certificates have no effect without --grpc-server-ssl")
    if options.grpc_server_ssl and not all(certificate):
        parser.error("--grpc-server-ssl needs --grpc-server-cert and --grpc-server-key")
    if options.grpc_server_with_client_auth and not options.grpc_server_cacert:
        parser.error("--grpc-server-with-client-auth needs --grpc-server-cacert")
    return options


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="softswitch",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add, port = parser.add_argument, _number(0, PORT_COUNT - 1)
    add("json", nargs="?", type=Path, help="a program to run until a controller sends one")
    add("--no-p4", action="store_true", help="start with no program")
    add(
        "-i",
        "--interface",
        type=_interface,
        action="append",
        default=[],
        metavar="PORT@NAME",
        help="attach a network interface as this port",
    )
    add("--device-id", type=_number(0, 2**64 - 1), default=0, metavar="N", help="default 0")
    add("--cpu-port", type=port, metavar="PORT", help="the port of packet-in and packet-out")
    add("--drop-port", type=port, default=DEFAULT_DROP_PORT, metavar="PORT", help="default 511")
    add(
        "--grpc-server-addr",
        type=_address,
        default="127.0.0.1:9559",
        metavar="HOST:PORT",
        help="default %(default)s",
    )
    add("--grpc-server-ssl", action="store_true", help="use TLS")
    add("--grpc-server-cert", type=Path, metavar="PEM", help="the switch's certificate")
    add("--grpc-server-key", type=Path, metavar="PEM", help="the switch's private key")
    add(
        "--grpc-server-cacert", type=Path, metavar="PEM", help="the signer of clients' certificates"
    )
    add("--grpc-server-with-client-auth", action="store_true", help="require client certificates")
    add(
        "--ring-frames",
        type=_number(32, 1 << 17),
        default=DEFAULT_RING_FRAMES,
        metavar="N",
        help="frames that can wait at each interface, 2 KiB each (default %(default)s)",
    )
    add(*_IGNORED_SWITCHES, action="store_true", help=argparse.SUPPRESS)
    add(*_IGNORED_OPTIONS, help=argparse.SUPPRESS)
    return parser


def _number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {low} to {high}")
        return int(text)

    return parse


def _interface(text: str) -> tuple[int, str]:
    number, _, name = text.partition("@")
    if not name:
        raise argparse.ArgumentTypeError(f"{text!r} is not PORT@NAME, such as 1@veth0")
    return _number(0, PORT_COUNT - 1)(number), name


def _address(text: str) -> str:
    """gRPC would read an address with no port as port 443."""
    host, _, port = text.rpartition(":")
    if not text.startswith("unix:") and not (host and port.isdecimal() and int(port) <= 0xFFFF):
        raise argparse.ArgumentTypeError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:9559")
    return text
