"""Stands in for `meadcast send` where /dev/net/tun is closed, as in many containers.

The sender is the same, but applications reach it through a UDP port on the loopback.
"""

import argparse
import socket
from typing import Any

from meadcast.sender import Sender, control, options
from meadcast.sender.receivers import parse_arguments


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--control", required=True)
    options.add_receiver_arguments(parser)
    options.add_join_arguments(parser)
    options.add_arguments(parser)
    args = parser.parse_args()
    receivers, port = parse_arguments(args.receivers, args.receiver_files, None, bool(args.accept))
    with (
        Sender(receivers, port, options.options_from(args)) as sender,
        socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as inlet,
    ):
        inlet.bind(("::1", 0))

        def obey(command: str, _: list[str]) -> dict[str, Any]:
            if command == "wait":
                sender.wait()
                sender.wait_shared()
            return {"tun_address": "::1", "port": inlet.getsockname()[1], **sender.status()}

        control.ControlServer(args.control, obey)
        while True:
            sender.send(inlet.recv(1 << 16))


if __name__ == "__main__":
    main()
