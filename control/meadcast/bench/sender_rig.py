"""The network in which a sender's speed is measured: one link, and routers that only answer."""

import contextlib
import os
import select
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from ipaddress import IPv6Address
from subprocess import DEVNULL
from typing import NamedTuple

from pyroute2 import IPRoute

from meadcast.bench.usage import cpu_seconds
from meadcast.errors import MeadcastError
from meadcast.lab import interfaces, namespaces
from meadcast.sender.mmsg import Messages, address_of
from meadcast.sender.tun import DEFAULT_ADDRESS

SIZE = 1000

_LINK, _FAR_END = "uplink", "far"
_SOURCE, _GATEWAY = "fd14::1", "fd14::2"
_RECEIVERS = IPv6Address("fd14:1::")
_PER_ROUTER = 5  # so that a list of ten, the thesis's default, holds one branch
_ETHERNET, _IPV6 = 14, 0x86DD
_UDP_SEGMENT, _SEGMENTS = 103, 44
_START_SECONDS = 20


class Speed(NamedTuple):
    """In datagrams."""

    per_second: float
    per_cpu_second: float


class Load(NamedTuple):
    """What the application sends, and the MEADcast packets that each datagram should become."""

    name: str
    routers: int = 1
    pieces: int = 1
    sizes: tuple[int, ...] = (SIZE,)  # a flow for each, in turns and to a port of its own
    flags: tuple[str, ...] = ("--max", "10")

    @property
    def packets(self) -> int:
        return self.routers * self.pieces


WHOLE = (Load("whole"), Load("whole", routers=8))
OURS_ALONE = (
    Load("fragments", pieces=2, sizes=(1472,), flags=("--rules", "extended")),
    Load("two flows", sizes=(SIZE, 200), flags=("--rules", "extended", "--keep-ports")),
)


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


def measure(command: Sequence[str], load: Load, seconds: float) -> Speed:
    flags = ["-d", "1", "-T", "1", "-I", "3600", *load.flags]
    with _sending_meadcast([*command, *flags], load, gap=0.1) as (application, pid, _):
        return _flood(application, pid, load, seconds)


def time_start(command: Sequence[str]) -> float:
    """The seconds from starting the program to its first MEADcast data, under steady traffic."""
    with _sending_meadcast([*command, "--wait"], WHOLE[0], gap=0.002) as (_, _, took):
        return took


@contextlib.contextmanager
def _sending_meadcast(
    command: Sequence[str], load: Load, gap: float
) -> Iterator[tuple[socket.socket, int, float]]:
    """Runs a sender. Yields an application's socket, the process id and how long it took."""
    receivers = [
        str(_RECEIVERS + (router << 16) + host)
        for router in range(1, load.routers + 1)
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
                _play_routers(tap, application, sender, load, gap)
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
    load: Load,
    gap: float,
) -> None:
    """Answers discovery until a datagram leaves as just the MEADcast packets that it should."""
    deadline = time.monotonic() + _START_SECONDS
    packets, size = load.packets, load.sizes[0]
    while sender.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError):  # its TUN device may not be there yet
            application.sendto(bytes(size), (str(DEFAULT_ADDRESS), 5001))
        data = []
        while select.select([tap], [], [], gap)[0]:
            frame = tap.recv(2000)
            packet = frame[_ETHERNET:]
            if packet[6] == socket.IPPROTO_ROUTING and packet[40] == socket.IPPROTO_NONE:
                tap.send(frame[6:12] + frame[:6] + frame[12:_ETHERNET] + _response(packet, load))
            elif len(packet) > size // load.pieces:
                data.append(packet[6])
        if data == [socket.IPPROTO_ROUTING] * packets:
            return
    raise MeadcastError(f"the sender did not come to send {packets} MEADcast packet(s) a datagram")


def _response(request: bytes, load: Load) -> bytes:
    """That of a router at hop 1 with no other extension than needed, in the Linux byte order."""
    router, reserved = request[24:38] + b"\xff\xff", b"\4\0" if load.pieces > 1 else b"\0\0"
    start = request[:7] + b"\xff" + router + request[8:24]
    return start + request[40:45] + b"\x07" + reserved + request[48:]


def _flood(application: socket.socket, pid: int, load: Load, seconds: float) -> Speed:
    data = bytearray(os.urandom(load.sizes[0] * _SEGMENTS))
    if len(load.sizes) == 1:
        # The kernel cuts each write into datagrams, which makes this far faster than any sender.
        application.setsockopt(socket.IPPROTO_UDP, _UDP_SEGMENT, load.sizes[0])
        application.connect((str(DEFAULT_ADDRESS), 5001))
        burst: Callable[[], int] = partial(application.send, data)
    else:
        parts = [[(address_of(data), size)] for size in load.sizes] * _SEGMENTS
        ports = [5001 + number % len(load.sizes) for number in range(len(parts))]
        messages = Messages([DEFAULT_ADDRESS.packed] * len(parts), parts, ports)
        burst = partial(messages.send, application.fileno(), 0, len(parts))
    sent, cpu, start = interfaces.sent()[_LINK][0], cpu_seconds(pid), time.monotonic()
    while (elapsed := time.monotonic() - start) < seconds:
        burst()
    datagrams = (interfaces.sent()[_LINK][0] - sent) / load.packets
    return Speed(datagrams / elapsed, datagrams / max(1e-3, cpu_seconds(pid) - cpu))
