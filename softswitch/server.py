"""Runs a switch until it is told to stop."""

import argparse
import asyncio
import contextlib
import signal
import sys
from pathlib import Path
from typing import Any

import grpc
from p4.v1 import p4runtime_pb2_grpc

from softswitch.compiler import MAX_JSON_BYTES
from softswitch.engine import Engine
from softswitch.errors import SoftswitchError
from softswitch.p4rt.service import Service
from softswitch.ports import Ports

_GRACE_SECONDS = 0.2
_GRPC_OPTIONS = (
    ("grpc.max_receive_message_length", 2 * MAX_JSON_BYTES),
    ("grpc.so_reuseport", 0),  # or two switches could share an address unnoticed
)


async def serve(options: argparse.Namespace) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop.set)
    credentials = _credentials(options)
    ports = Ports(dict(options.interface), options.cpu_port, options.ring_frames)
    with contextlib.closing(ports):
        if options.json and not options.no_p4:
            ports.attach(Engine(_read(options.json), options.drop_port))
        service = Service(options.device_id, options.drop_port, ports)
        server = grpc.aio.server(options=_GRPC_OPTIONS)
        p4runtime_pb2_grpc.add_P4RuntimeServicer_to_server(service, server)
        address = _listen(server, options.grpc_server_addr, credentials)
        await server.start()
        if ports.cpu:
            loop.add_reader(ports.cpu, service.forward_packet_in)
        _log(f"device {options.device_id} serves P4Runtime on {address}")
        await stop.wait()
        service.close_streams()
        await server.stop(_GRACE_SECONDS)
        if ports.cpu:
            loop.remove_reader(ports.cpu)
        for loss in ports.losses():
            if loss.frames:
                _log(f"frames that {loss.story}: {loss.frames:,}")


def _log(line: str) -> None:
    with contextlib.suppress(OSError):  # nobody may be reading any more
        print(f"softswitch: {line}", file=sys.stderr, flush=True)


def _listen(server: Any, address: str, credentials: Any) -> str:
    try:
        if credentials:
            port = server.add_secure_port(address, credentials)
        else:
            port = server.add_insecure_port(address)
    except RuntimeError:
        causes = "in use or not an address of this machine"
        if credentials:
            causes += ", or the certificate and the key are not a pair in PEM format"
        raise SoftswitchError(f"cannot listen on {address}: it is {causes}") from None
    return f"{address[:-2]}:{port}" if address.endswith(":0") else address


def _credentials(options: argparse.Namespace) -> Any:
    if not options.grpc_server_ssl:
        return None
    authority = options.grpc_server_cacert
    return grpc.ssl_server_credentials(
        [(_read(options.grpc_server_key), _read(options.grpc_server_cert))],
        root_certificates=_read(authority) if authority else None,
        require_client_auth=options.grpc_server_with_client_auth,
    )


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_JSON_BYTES + 1)
    except OSError as error:
        raise SoftswitchError(f"cannot read {path}: {error.strerror}") from None
