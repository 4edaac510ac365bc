"""Asks a running controller how it is doing. Imports no gRPC, so it starts quickly."""

import http.client
import json
import socket
import time
from collections.abc import Callable, Collection
from typing import Any

from meadcast.errors import MeadcastError
from meadcast.web import parse_address

DEFAULT_ADDRESS = "127.0.0.1:9253"
_ANSWER_SECONDS = 30
_MAX_BYTES = 64 << 20


class ControllerAbsent(MeadcastError):
    """No controller answers at the address."""


def status(address: str = DEFAULT_ADDRESS) -> dict[str, Any]:
    """What `meadcast status --json` prints."""
    return _get(address, "/status")


def wait_until_ready(
    address: str = DEFAULT_ADDRESS,
    timeout: float = 60,
    ignore: Collection[str] = (),
    alive: Callable[[], object] = lambda: True,
) -> None:
    """Returns once the topology file, as it is now, is in force on all switches but `ignore`.

    A broken file, or a switch that refuses its pipeline, is an error at once.
    """
    deadline = time.monotonic() + timeout
    while True:
        try:
            answer = _get(address, "/ready")
        except ControllerAbsent as error:
            late = [str(error)]
        else:
            if answer["topology_problem"]:
                raise MeadcastError(answer["topology_problem"])
            for name in answer["incompatible"]:
                if name not in ignore:
                    raise MeadcastError(f"{name}: {answer['waiting'][name]}")
            late = [
                f"{name}: {why}" for name, why in answer["waiting"].items() if name not in ignore
            ]
        if not late:
            return
        if not alive():
            raise MeadcastError("the controller has stopped")
        if time.monotonic() > deadline:
            others = f" (and {len(late) - 1} more)" if len(late) > 1 else ""
            raise MeadcastError(f"not ready after {timeout:g} s: {late[-1]}{others}")
        time.sleep(0.05)


def _get(address: str, path: str) -> dict[str, Any]:
    try:
        with _connect(parse_address(address)) as connection:
            connection.sendall(f"GET {path} HTTP/1.0\r\n\r\n".encode())
            with http.client.HTTPResponse(connection) as response:
                response.begin()
                answer = json.loads(response.read(_MAX_BYTES))
    except OSError as error:
        reason = error.strerror or error
        raise ControllerAbsent(f"no controller answers at {address}: {reason}") from None
    except (http.client.HTTPException, ValueError):
        answer = None
    if not isinstance(answer, dict) or "waiting" not in answer:
        raise MeadcastError(f"what answers at {address} is not a MEADcast controller")
    return answer


def _connect(address: str | tuple[str, int]) -> socket.socket:
    if isinstance(address, tuple):
        return socket.create_connection(address, _ANSWER_SECONDS)
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.settimeout(_ANSWER_SECONDS)
        connection.connect(address)
    except OSError:
        connection.close()
        raise
    return connection
