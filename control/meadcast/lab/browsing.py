"""Lets the machine's own browser see a page that is served inside a lab."""

import contextlib
import socket
from collections.abc import Iterator

from meadcast.controller.query import DEFAULT_ADDRESS
from meadcast.errors import MeadcastError
from meadcast.lab.client import Lab
from meadcast.lab.layout import CONTROLLER
from meadcast.lab.relay import relay
from meadcast.web import parse_address

_CONNECT_SECONDS = 5


@contextlib.contextmanager
def page_url(lab: Lab, node: str = CONTROLLER, listen: str = "", port: int = 0) -> Iterator[str]:
    """The URL, on loopback, of what a program in `node` serves at its `--listen` address."""
    listen = listen or (str(lab.controller_socket) if node == CONTROLLER else DEFAULT_ADDRESS)
    address = parse_address(listen)

    def connect() -> socket.socket:
        if isinstance(address, str):
            inside = socket.socket(socket.AF_UNIX)
        else:
            family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
            inside = lab.open_socket(node, family, socket.SOCK_STREAM)
        try:
            inside.settimeout(_CONNECT_SECONDS)
            inside.connect(address)
        except OSError as error:
            inside.close()
            cure = "start it" if node == CONTROLLER else "give the address of its --listen"
            raise MeadcastError(
                f"nothing answers at {listen} in {node} ({error.strerror or error}): {cure}"
            ) from None
        return inside

    connect().close()
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError:
        raise MeadcastError(f"port {port} cannot be had: choose another with --port") from None
    relay(listener, connect)
    try:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
    finally:
        listener.shutdown(socket.SHUT_RDWR)
