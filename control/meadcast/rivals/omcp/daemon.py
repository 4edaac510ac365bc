"""Runs one member of an OMCP group over UDP.

Datagrams sent to its inlet, a port on ::1, go to the group. The group's datagrams go to the
outlet on ::1. It reads commands on standard input, and answers each with its status as a line of
JSON: `set PARAMETER=VALUE...`, `join [CONTACT...]`, `status` and `leave`. It ends when it has left,
or when its input does.
"""

import argparse
import contextlib
import dataclasses
import json
import os
import select
import socket
import sys
import time
from collections import Counter
from ipaddress import IPv6Address
from typing import Any

from meadcast.errors import MeadcastError
from meadcast.rivals.omcp.clock import Clock
from meadcast.rivals.omcp.member import Member
from meadcast.rivals.omcp.messages import Address
from meadcast.rivals.omcp.parameters import Parameters

PORT = 4004
_HOP_LIMIT = 255
_HOP_LIMIT_SPACE = socket.CMSG_SPACE(4)
_BATCH = 1024  # datagrams from one socket before timers get their turn
_BUFFER_BYTES = 4 << 20
_MAX_COMMAND = 1 << 16
_MAX_PARAMETER = 3600


class Daemon:
    def __init__(self, address: Address, port: int, outlet: int, count_routers: bool) -> None:
        self._address, self._port, self._outlet = address, port, ("::1", outlet)
        self._count_routers = count_routers
        self._group = _bind(_text(address), port)
        self._group.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, _HOP_LIMIT)
        self._group.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT, 1)
        self._inlet = _bind("::1", 0)
        self._clock = Clock(time.monotonic())
        self._parameters = Parameters()
        self._member: Member | None = None
        self._counters: Counter[str] = Counter()
        self._unread = b""

    def run(self) -> None:
        clock, commands = self._clock, sys.stdin.fileno()
        with self._group, self._inlet:
            while not (self._member and self._member.node.stopped):
                wait = min(1, max(0, clock.next_due - time.monotonic()))
                ready, _, _ = select.select([self._group, self._inlet, commands], [], [], wait)
                # After a stall, the replies that are waiting count before their timeouts do.
                clock.now = time.monotonic()
                if self._group in ready:
                    self._read_group()
                if self._inlet in ready:
                    self._read_inlet()
                if commands in ready and not self._read_commands(commands):
                    return
                clock.run_until(clock.now)

    def _read_group(self) -> None:
        with contextlib.suppress(BlockingIOError):
            for _ in range(_BATCH):
                datagram, extras, _, origin = self._group.recvmsg(1 << 16, _HOP_LIMIT_SPACE)
                if self._member and origin[1] == self._port:
                    routers = _HOP_LIMIT - int.from_bytes(extras[0][2], sys.byteorder)
                    peer = socket.inet_pton(socket.AF_INET6, origin[0].partition("%")[0])
                    self._member.receive(peer, datagram, routers if self._count_routers else None)
                else:
                    self._counters["ignored"] += 1

    def _read_inlet(self) -> None:
        with contextlib.suppress(BlockingIOError):
            for _ in range(_BATCH):
                payload = self._inlet.recv(1 << 16)
                if self._member:
                    self._member.send(payload)

    def _transmit(self, to: Address, datagram: bytes) -> None:
        self._send(self._group, datagram, (_text(to), self._port))

    def _deliver(self, _: Address, payload: bytes) -> None:
        self._counters["delivered"] += 1
        self._send(self._inlet, payload, self._outlet)

    def _send(self, through: socket.socket, datagram: bytes, to: tuple[str, int]) -> None:
        try:
            through.sendto(datagram, to)
        except OSError:  # No route or a full queue: to the protocol, a loss like any other.
            self._counters["unsent"] += 1

    def _read_commands(self, descriptor: int) -> bool:
        chunk = os.read(descriptor, _MAX_COMMAND)
        *lines, rest = (self._unread + chunk).split(b"\n")
        self._unread = rest[:_MAX_COMMAND]
        for line in lines:
            try:
                self._obey(line.decode(errors="replace").split())
                answer = self._status()
            except MeadcastError as error:
                answer = {"error": str(error)}
            print(json.dumps(answer), flush=True)
        return bool(chunk)

    def _obey(self, words: list[str]) -> None:
        match words, self._member:
            case ["status"], _:
                pass
            case ["set", *settings], member:
                self._parameters = _changed(self._parameters, settings)
                if member:
                    member.node.parameters = self._parameters
            case ["join", *names], None:
                self._member = Member(
                    self._address,
                    [_address(name) for name in names],
                    self._clock,
                    self._transmit,
                    self._deliver,
                    self._parameters,
                )
            case ["leave"], Member() as member:
                member.leave()
            case _:
                possible = "leave" if self._member else "join"
                raise MeadcastError(f"the commands now are set, status and {possible}")

    def _status(self) -> dict[str, Any]:
        status = {"inlet": self._inlet.getsockname()[1], "counters": dict(self._counters)}
        if (member := self._member) is None:
            return status
        node, delivery, table = member.node, member.delivery, member.routing.table
        return status | {
            "counters": dict(self._counters + member.counters),
            "members": [_text(address) for address in node.members],
            "dead": [_text(address) for address in node.zombies],
            "neighbours": {_text(address): node.latency(address) / 1e6 for address in node.links},
            "routes": {
                _text(destination): [_text(hop) for hop in route.path]
                for destination, route in table.items()
                if not route.poisoned
            },
            "stored_routes": len(table) + sum(len(link.table) for link in node.links.values()),
            "trees": {
                _text(source): {
                    "children": [_text(child) for child in delivery.children(source)],
                    "recipients": [_text(peer) for peer in delivery.recipients(source)],
                }
                for source in delivery.trees
            },
        }


def _text(address: Address) -> str:
    return socket.inet_ntop(socket.AF_INET6, address)


def _address(text: str) -> Address:
    try:
        address = IPv6Address(text)
    except ValueError:
        raise MeadcastError(f"{text!r} is not an IPv6 address") from None
    if address.is_multicast or address.is_unspecified or address.ipv4_mapped:
        raise MeadcastError(f"{text!r} is not the IPv6 address of one host")
    return address.packed


def _changed(parameters: Parameters, settings: list[str]) -> Parameters:
    kinds: dict[str, Any] = {field.name: field.type for field in dataclasses.fields(parameters)}
    for setting in settings:
        name, _, text = setting.partition("=")
        if name not in kinds:
            raise MeadcastError(f"there is no parameter {name!r}")
        try:
            value = kinds[name](text)
        except ValueError:
            value = 0
        if not 0.001 <= value <= _MAX_PARAMETER:
            raise MeadcastError(f"{name} is a number from 0.001 to {_MAX_PARAMETER}, not {text!r}")
        parameters = dataclasses.replace(parameters, **{name: value})
    if parameters.min_neighbours >= parameters.max_neighbours:
        raise MeadcastError("min_neighbours must be less than max_neighbours")
    return parameters


def _bind(host: str, port: int) -> socket.socket:
    opened = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    try:
        opened.bind((host, port))
    except OSError as error:
        opened.close()
        raise MeadcastError(f"cannot listen on [{host}]:{port}: {error.strerror}") from None
    return opened


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("address", help="this host's IPv6 address, which names the member")
    parser.add_argument("outlet", type=int, help="the application's UDP port")
    parser.add_argument("--port", type=int, default=PORT, help="the group's UDP port")
    parser.add_argument(
        "--count-routers", action="store_true", help="take 10 ms a router for latency, not time"
    )
    args = parser.parse_args()
    try:
        if not all(0 < port < 1 << 16 for port in (args.port, args.outlet)):
            raise MeadcastError("a port is from 1 to 65535")
        Daemon(_address(args.address), args.port, args.outlet, args.count_routers).run()
    except MeadcastError as error:
        print(error, file=sys.stderr)
        return 1
    except (KeyboardInterrupt, BrokenPipeError):
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
