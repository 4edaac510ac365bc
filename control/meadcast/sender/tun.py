"""The TUN device that applications send to."""

import contextlib
import errno
import fcntl
import re
import socket
import struct
from ipaddress import IPv6Address
from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.sender.netlink import Netlink

DEFAULT_NAME = "tun1"
DEFAULT_ADDRESS = IPv6Address("fd15::1")
QUEUE_LENGTH = 4096

_TUNSETIFF = 0x400454CA
_SIOCADDRT = 0x890B
_IFF_TUN, _IFF_NO_PI, _IFF_TUN_EXCL = 0x1, 0x1000, 0x8000
_RTF_UP = 0x1
_ROUTE = struct.Struct("16s32xIHHILIi")  # struct in6_rtmsg

# The largest there is, so that datagrams arrive whole and each is planned for by its size.
_MTU = 65_535
_PROC = Path("/proc/thread-self/net")


class Tun:
    """A device with a host route to `address`. Both go when it is closed or the process dies."""

    def __init__(self, name: str, address: IPv6Address) -> None:
        if not re.fullmatch(r"\w[\w.-]{0,14}", name, re.ASCII):
            raise MeadcastError(f"{name!r} cannot name a device: use 1 to 15 letters and digits")
        self.name, self.address = name, address
        try:
            self.file = Path("/dev/net/tun").open("r+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise MeadcastError(
                f"cannot open /dev/net/tun ({error.strerror}): run as root, with the tun module"
            ) from None
        try:
            self._create()
            self._configure()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.file.close()

    def dropped(self) -> int:
        """Datagrams that the kernel dropped because applications outran the sender."""
        for line in (_PROC / "dev").read_text().splitlines():
            name, _, figures = line.partition(":")
            if name.strip() == self.name:
                return int(figures.split()[11])
        return 0

    def _create(self) -> None:
        request = struct.pack("16sH22x", self.name.encode(), _IFF_TUN | _IFF_NO_PI | _IFF_TUN_EXCL)
        try:
            fcntl.ioctl(self.file, _TUNSETIFF, request)
        except PermissionError:
            raise MeadcastError(
                "creating a TUN device needs privilege: run as root, or with CAP_NET_ADMIN"
            ) from None
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise MeadcastError(
                    f"cannot create the device {self.name} ({error.strerror}): give another --tun"
                ) from None
            raise MeadcastError(
                f"{self.name} exists already: give this group its own --tun and --tun-address"
            ) from None

    def _configure(self) -> None:
        for line in (_PROC / "ipv6_route").read_text().splitlines():
            if line.startswith(f"{self.address.packed.hex()} 80 "):
                raise MeadcastError(
                    f"{self.address} is in use on {line.split()[-1]}: give another --tun-address"
                )
        try:
            with contextlib.closing(Netlink()) as netlink:
                netlink.bring_up(index := socket.if_nametoindex(self.name), _MTU, QUEUE_LENGTH)
        except OSError as error:
            raise MeadcastError(f"cannot bring the TUN device up: {error.strerror}") from None
        with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sock:
            route = _ROUTE.pack(self.address.packed, 0, 128, 0, 1, 0, _RTF_UP, index)
            try:
                fcntl.ioctl(sock, _SIOCADDRT, route)
            except PermissionError:
                raise MeadcastError(
                    "IPv6 is off on new devices: set net.ipv6.conf.default.disable_ipv6 to 0"
                ) from None
