"""The control socket: one line of JSON in, one line out, and only for the sender's own user."""

import contextlib
import errno
import json
import os
import socket
import struct
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from meadcast.errors import MeadcastError

Handler = Callable[[str, list[str]], dict[str, Any]]

_MAX_REQUEST = 1 << 20
_REQUEST_TIMEOUT = 5
_CREDENTIALS = struct.Struct("iII")


def default_address(tun: str) -> str:
    """An abstract name: like the device, it belongs to one network namespace and leaves nothing."""
    return f"\0meadcast/{tun}"


def request(
    address: str | Path, command: str, receivers: Sequence[str] = (), timeout: float = 60
) -> dict[str, Any]:
    """Gives a running sender a command: status, wait, join or leave."""
    name = str(address).removeprefix(default_address(""))
    with socket.socket(socket.AF_UNIX) as sock:
        sock.settimeout(timeout)
        try:
            sock.connect(str(address))
            if os.geteuid() != 0 and _peer(sock) != os.geteuid():
                raise PermissionError
            sock.sendall(json.dumps({"command": command, "receivers": receivers}).encode() + b"\n")
            with sock.makefile("rb") as lines:
                answer: dict[str, Any] = json.loads(lines.readline())
        except PermissionError:
            raise MeadcastError(
                f"the sender at {name} is another user's: run as that user"
            ) from None
        except TimeoutError:
            raise MeadcastError(f"the sender at {name} did not answer in {timeout:g} s") from None
        except (OSError, ValueError):
            raise MeadcastError(
                f"no sender runs at {name}: give the --tun or --control that it was started with"
            ) from None
    if "error" in answer:
        raise MeadcastError(answer["error"])
    return answer


class ControlServer:
    def __init__(self, address: str, handler: Handler) -> None:
        self._handler = handler
        self._path = None if address.startswith("\0") else Path(address).absolute()
        self._listener = socket.socket(socket.AF_UNIX)
        try:
            self._remove_stale()
            os.fchmod(self._listener.fileno(), 0o600)  # the mode that bind gives the file
            self._listener.bind(address)
        except OSError as error:
            self._listener.close()
            cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror or error
            name = address.replace("\0", "@")
            raise MeadcastError(
                f"cannot listen at {name} ({cause}): give another --control"
            ) from None
        self._listener.listen()
        self._thread = threading.Thread(target=self._accept, name="meadcast-control", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._listener.close()
        if self._path:
            self._path.unlink(missing_ok=True)

    def _remove_stale(self) -> None:
        """Removes the socket of a sender that was killed."""
        if self._path and self._path.is_socket():
            with socket.socket(socket.AF_UNIX) as probe:
                if probe.connect_ex(str(self._path)) == errno.ECONNREFUSED:
                    self._path.unlink()

    def _accept(self) -> None:
        while True:
            try:
                connection, _ = self._listener.accept()
            except OSError:
                return
            if _peer(connection) in (0, os.geteuid()):
                threading.Thread(target=self._serve, args=[connection], daemon=True).start()
            else:
                connection.close()

    def _serve(self, connection: socket.socket) -> None:
        connection.settimeout(_REQUEST_TIMEOUT)
        with connection, connection.makefile("rb") as lines, contextlib.suppress(OSError):
            try:
                answer = self._handler(*_parse(lines.readline(_MAX_REQUEST)))
            except MeadcastError as error:
                answer = {"error": str(error)}
            connection.sendall(json.dumps(answer).encode() + b"\n")


def _parse(line: bytes) -> tuple[str, list[str]]:
    with contextlib.suppress(ValueError, RecursionError):
        match json.loads(line):
            case {"command": str(command), **rest}:
                receivers = rest.get("receivers", [])
                if isinstance(receivers, list) and all(isinstance(r, str) for r in receivers):
                    return command, receivers
    raise MeadcastError('a request is one line such as {"command": "join", "receivers": [...]}')


def _peer(sock: socket.socket) -> int:
    credentials = sock.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    return int(_CREDENTIALS.unpack(credentials)[1])
