"""The command-line options for TLS, which every client of a switch takes."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from meadcast.errors import MeadcastError

if TYPE_CHECKING:
    from meadcast.p4rt import Tls


def add_tls_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("TLS (PEM files)")
    for option, text in (
        ("--cacert", "use TLS, and trust the switches that this authority has signed"),
        ("--cert", "the certificate to show to the switches"),
        ("--private-key", "the key of that certificate"),
    ):
        group.add_argument(option, type=Path, metavar="FILE", help=text)


def tls_from(args: argparse.Namespace) -> "Tls | None":
    from meadcast.p4rt import Tls  # gRPC is slow to import, and `--help` does not need it

    if args.cacert:
        return Tls(args.cacert, args.cert, args.private_key)
    if args.cert or args.private_key:
        raise MeadcastError("a client certificate needs --cacert too, to check the switches with")
    return None
