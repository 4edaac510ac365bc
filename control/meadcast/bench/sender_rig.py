"""The network in which a sender's speed is measured: one link, and routers that only answer."""

import contextlib
import os
import select
import socket
import subprocess
import time
from collections.abc import Iterator, Sequence
from ipaddress import IPv6Address
from subprocess import DEVNULL
from typing import NamedTuple

from pyroute2 import IPRoute

from meadcast.bench.usage import cpu_seconds
from meadcast.errors import MeadcastError
from meadcast.lab import interfaces, namespaces
from meadcast.sender.tun import DEFAULT_ADDRESS

SIZE = 1000

_LINK, _FAR_END = "uplink", "far"
_SOURCE, _GATEWAY = "fd14::1", "fd14::2"
_RECEIVERS = IPv6Address("fd14:1::")
_PER_ROUTER = 5  # so that a list of ten, the thesis's default, holds one branch
_ETHERNET, _IPV6 = 14, 0x86DD
_UDP_SEGMENT, _SEGMENTS = 103, 60
_START_SECONDS = 20


class Speed(NamedTuple):
    per_second: float
    per_cpu_second: float


def build() -> None:
    """Moves this process into a network of its own, for good."""
    try:
        namespaces.isolate()
    except OSError as error:
        raise MeadcastError(f"cannot make a network ({error.strerror}): run as root") from None
    interfaces.set_up_node(forwarding=False)
    with IPRoute() as netlink:
        netlink.link("add", ifname=_LINK, kind="veth", peer=_FAR_END)
        namespaces.write(f"/proc/sys/net/ipv6/conf/{_FAR_END}/disable_ipv6", 1)
        for name in ("lo", _FAR_END, _LINK):
            netlink.link("set", index=(index := socket.if_nametoindex(name)), state="up")
        netlink.addr("add", index=index, address=_SOURCE, prefixlen=64)
        netlink.neigh("add", ifindex=index, dst=_GATEWAY, lladdr="02:00:00:00:00:02")
        netlink.route("add", dst=f"{_RECEIVERS}/32", gateway=_GATEWAY)


def measure(command: Sequence[str], packets: int, seconds: float) -> Speed:
    """The datagrams that it forwards when each takes this many MEADcast packets."""
    flags = ["-d", "1", "-T", "1", "-I", "3600", "--max", "10"]
    with _sending_meadcast([*command, *flags], packets, gap=0.1) as (application, pid, _):
        return _flood(application, pid, packets, seconds)


def time_start(command: Sequence[str]) -> float:
    """The seconds from starting the program to its first MEADcast data, under steady traffic."""
    with _sending_meadcast([*command, "--wait"], packets=1, gap=0.002) as (_, _, took):
        return took


@contextlib.contextmanager
def _sending_meadcast(
    command: Sequence[str], packets: int, gap: float
) -> Iterator[tuple[socket.socket, int, float]]:
    """Runs a sender. Yields an application's socket, the process id and how long it took."""
    receivers = [
        str(_RECEIVERS + (router << 16) + host)
        for router in range(1, packets + 1)
        for host in range(1, _PER_ROUTER + 1)
    ]
    arguments = [*command, "-i", _LINK, "-a", _SOURCE, *receivers, "5001"]
    with (
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as tap,
        socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as application,
    ):
        tap.bind((_FAR_END, _IPV6))
        start = time.monotonic()
        with subprocess.Popen(arguments, stdout=DEVNULL, stderr=DEVNULL) as sender:
            try:
                _play_routers(tap, application, sender, packets, gap)
                took = time.monotonic() - start
                # From here on a packet costs only its way over the veth.
                tap.close()
                yield application, sender.pid, took
            finally:
                sender.kill()


def _play_routers(
    tap: socket.socket,
    application: socket.socket,
    sender: "subprocess.Popen[bytes]",
    packets: int,
    gap: float,
) -> None:
    """Answers discovery until a datagram leaves as just the MEADcast packets that it should."""
    deadline = time.monotonic() + _START_SECONDS
    while sender.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError):  # its TUN device may not be there yet
            application.sendto(bytes(SIZE), (str(DEFAULT_ADDRESS), 5001))
        data = []
        while select.select([tap], [], [], gap)[0]:
            frame = tap.recv(2000)
            packet = frame[_ETHERNET:]
            if packet[6] == socket.IPPROTO_ROUTING and packet[40] == socket.IPPROTO_NONE:
                tap.send(frame[6:12] + frame[:6] + frame[12:_ETHERNET] + _response(packet))
            elif len(packet) > SIZE:
                data.append(packet[6])
        if data == [socket.IPPROTO_ROUTING] * packets:
            return
    raise MeadcastError(f"the sender did not come to send {packets} MEADcast packet(s) a datagram")


def _response(request: bytes) -> bytes:
    """That of a base router at hop 1, in the Linux byte order."""
    router = request[24:38] + b"\xff\xff"
    return request[:7] + b"\xff" + router + request[8:24] + request[40:45] + b"\x07" + request[46:]


def _flood(application: socket.socket, pid: int, packets: int, seconds: float) -> Speed:
    # The kernel cuts each write into datagrams, which makes this far faster than any sender.
    application.setsockopt(socket.IPPROTO_UDP, _UDP_SEGMENT, SIZE)
    application.connect((str(DEFAULT_ADDRESS), 5001))
    burst = os.urandom(SIZE * _SEGMENTS)
    sent, cpu, start = interfaces.sent()[_LINK][0], cpu_seconds(pid), time.monotonic()
    while (elapsed := time.monotonic() - start) < seconds:
        application.send(burst)
    datagrams = (interfaces.sent()[_LINK][0] - sent) / packets
    return Speed(datagrams / elapsed, datagrams / max(1e-3, cpu_seconds(pid) - cpu))
