"""Lets many of a lab's hosts join a sender from this one process, as `meadcast join` would."""

import contextlib
import fcntl
import socket
import struct
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from ipaddress import IPv6Address
from typing import Any

from meadcast.errors import MeadcastError
from meadcast.joining import Membership
from meadcast.joining.host import Host
from meadcast.lab.client import Lab

_SIOCGIFINDEX = 0x8933
_JOINING_SECONDS = 60


class _LabHost(Host):
    def __init__(self, lab: Lab, name: str) -> None:
        self._lab, self._name = lab, name

    def new_socket(self) -> socket.socket:
        return self._lab.open_socket(self._name)

    def interface_of(self, _: IPv6Address) -> int:
        name = self._lab.interface(self._name, self._lab.topology.lan_of[self._name].name)
        with self.new_socket() as sock:
            answer = fcntl.ioctl(sock, _SIOCGIFINDEX, struct.pack("40s", name.encode()))
        return int(struct.unpack_from("16xi", answer)[0])

    def bound_to_one_address(self, _port: int, _address: IPv6Address) -> bool:
        return False  # a lab's sinks never are


class Member(Membership):
    """Sender and receiver are hosts of the lab, by name."""

    def __init__(self, lab: Lab, sender: str, receiver: str, port: int, **options: Any) -> None:
        self._host = _LabHost(lab, receiver)
        hosts = lab.topology.hosts
        super().__init__(hosts[sender].address, port, address=hosts[receiver].address, **options)


@contextlib.contextmanager
def joined(
    lab: Lab, sender: str, receivers: Iterable[str], port: int, **options: Any
) -> Iterator[dict[str, Member]]:
    """Entering returns once the sender serves them all."""
    members: dict[str, Member] = {}
    try:
        for name in receivers:
            members[name] = Member(lab, sender, name, port, **options)
        for name, member in members.items():
            if not member.wait(_JOINING_SECONDS):
                raise MeadcastError(f"{name} could not join: {member.state}")
        yield members
    finally:
        with ThreadPoolExecutor(64) as pool:
            pool.map(Member.close, members.values())
