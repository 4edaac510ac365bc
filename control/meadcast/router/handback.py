"""Hands copies back to the kernel, each as if it had arrived on its original's interface.

A copy is sent on a TAP device, to a MAC address that ends in the interface's slot. A tc filter
there turns it into an arrival on that interface. The device and its filters end with the process.
"""

import array
import contextlib
import errno
import fcntl
import socket
import struct
from collections.abc import Collection
from itertools import count
from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.router.needs import needing
from meadcast.router.netlink import ACK, CREATE, ROUTE, Message, Netlink, attribute, nested

DEVICE = "meadcast0"
MAC_PREFIX = b"\x02MEA"
MAX_INTERFACES = 4096

_HEARTBEAT_SLOT = 0  # leads to the device itself
_MTU = 65_521  # the largest of a TAP, so that only the next link limits a copy

# From linux/if_tun.h, rtnetlink.h, if_link.h, pkt_sched.h, pkt_cls.h and tc_act/tc_mirred.h.
_TUNSETIFF, _TAP_WITHOUT_HEADER_IF_NEW = 0x400454CA, 0x9002
_SET_LINK, _NEW_QDISC, _NEW_FILTER, _DELETE_FILTER = 19, 36, 44, 45
_LINK, _TC = struct.Struct("4xiII"), struct.Struct("4xiIII")
_UP, _NO_ARP, _LINK_MTU, _LINK_FAMILIES, _ADDRESS_GENERATION, _NONE = 0x1, 0x80, 4, 26, 8, b"\1"
_KIND, _OPTIONS = 1, 2
_CLSACT, _CLSACT_HANDLE, _EGRESS = 0xFFFF_FFF1, 0xFFFF_0000, 0xFFFF_FFF3
_U32_TABLE, _U32_LINK, _U32_DIVISOR, _U32_SELECTOR, _U32_ACTIONS = 2, 3, 4, 5, 7
_TERMINAL, _STOLEN, _REDIRECT_TO_INGRESS = 1, 4, 3
_IPV6 = 0x86DD

_TABLE, _BUCKETS = 1 << 20, 256  # u32 handles are table:bucket:node, of 12, 8 and 12 bits
_SLOT_WORD = -12  # the last four bytes of the destination MAC, from the IPv6 header


class Handback:
    """`copies` takes frames for those addresses; `own` takes packets that the router originates."""

    def __init__(self, resources: contextlib.ExitStack) -> None:
        self.slots: dict[int, int] = {}  # by interface
        _create_device(resources)
        self.index = socket.if_nametoindex(DEVICE)
        self._netlink = resources.enter_context(Netlink(ROUTE))
        self._bring_up()
        with needing("sch_ingress"):
            where = _TC.pack(self.index, _CLSACT_HANDLE, _CLSACT, 0)
            self._netlink.change(
                Message(_NEW_QDISC, where + attribute(_KIND, "clsact"), ACK | CREATE)
            )
        with needing("cls_u32"):
            self._add_filter(_TABLE, _word(_U32_DIVISOR, _BUCKETS))
            self._add_filter(0, _word(_U32_LINK, _TABLE), _selector(None))
        with needing("act_mirred"):
            self._lead(_HEARTBEAT_SLOT, self.index)
        with needing("af_packet", "CAP_NET_RAW"):
            self.copies = resources.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW))
            self.own = resources.enter_context(
                socket.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_RAW)
            )
        self.copies.bind((DEVICE, 0))

    def serve(self, interfaces: Collection[int]) -> None:
        """Gives slots to these interfaces, and takes them from all others."""
        gone = self.slots.keys() - interfaces
        taken = set(self.slots.values())  # copies for a slot just freed may still be on their way
        free = (slot for slot in count(_HEARTBEAT_SLOT + 1) if slot not in taken)
        for interface in sorted(set(interfaces) - self.slots.keys()):
            try:
                self._lead(slot := next(free), interface)
                self.slots[interface] = slot
            except OSError as error:
                if error.errno != errno.ENODEV:  # it has gone already
                    raise
        for interface in gone:
            self._netlink.change(
                Message(_DELETE_FILTER, self._filter(_node(self.slots[interface])))
            )
            del self.slots[interface]

    def _bring_up(self) -> None:
        """With IPv6 for the heartbeat, but with no address, so that routing daemons ignore it."""
        switch = Path(f"/proc/sys/net/ipv6/conf/{DEVICE}/disable_ipv6")
        silent = nested(
            _LINK_FAMILIES, nested(socket.AF_INET6, attribute(_ADDRESS_GENERATION, _NONE))
        )
        self._netlink.change(
            Message(_SET_LINK, _LINK.pack(self.index, 0, 0) + _word(_LINK_MTU, _MTU) + silent),
            Message(_SET_LINK, _LINK.pack(self.index, _UP | _NO_ARP, _UP | _NO_ARP)),
        )
        try:
            if int(switch.read_text()):
                switch.write_text("0")
        except OSError:
            raise MeadcastError(
                "IPv6 is off on new devices: run `sysctl -w net.ipv6.conf.default.disable_ipv6=0`"
            ) from None

    def _lead(self, slot: int, interface: int) -> None:
        redirect = struct.pack("8xi8xiI", _STOLEN, _REDIRECT_TO_INGRESS, interface)
        action = nested(1, attribute(_KIND, "mirred"), nested(_OPTIONS, attribute(2, redirect)))
        bucket = _word(_U32_TABLE, _node(slot) & ~0xFFF)
        self._add_filter(_node(slot), bucket, _selector(slot), nested(_U32_ACTIONS, action))

    def _add_filter(self, handle: int, *options: bytes) -> None:
        body = self._filter(handle) + nested(_OPTIONS, *options)
        self._netlink.change(Message(_NEW_FILTER, body, ACK | CREATE))

    def _filter(self, handle: int) -> bytes:
        priority_and_protocol = 1 << 16 | socket.htons(_IPV6)
        return _TC.pack(self.index, handle, _EGRESS, priority_and_protocol) + attribute(
            _KIND, "u32"
        )


def hide_copies(tap: socket.socket) -> None:
    """Keeps copies from a packet socket, to which they would seem to have crossed its link."""
    load_word, jump_if_equal, keep_bytes, attach_filter = 0x20, 0x15, 0x06, 26  # classic BPF
    steps = (
        (load_word, 0, 0, 0),
        (jump_if_equal, 0, 1, int.from_bytes(MAC_PREFIX)),
        (keep_bytes, 0, 0, 0),
        (keep_bytes, 0, 0, 1 << 20),
    )
    program = array.array("B", b"".join(struct.pack("HBBI", *step) for step in steps))
    pointer = struct.pack("HP", len(steps), program.buffer_info()[0])
    tap.setsockopt(socket.SOL_SOCKET, attach_filter, pointer)


def _create_device(resources: contextlib.ExitStack) -> None:
    try:
        tap = resources.enter_context(Path("/dev/net/tun").open("r+b", buffering=0))  # noqa: SIM115
    except OSError as error:
        raise MeadcastError(
            f"cannot open /dev/net/tun ({error.strerror}): run as root, after `modprobe tun`; "
            "give a container that device"
        ) from None
    with needing("tun"):
        try:
            request = struct.pack("16sH22x", DEVICE.encode(), _TAP_WITHOUT_HEADER_IF_NEW)
            fcntl.ioctl(tap, _TUNSETIFF, request)
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
            raise MeadcastError(
                f"another meadcast router is running here, as the device {DEVICE} exists: "
                "stop that one first"
            ) from None


def _word(kind: int, value: int) -> bytes:
    return attribute(kind, struct.pack("I", value))


def _node(slot: int) -> int:
    return _TABLE | slot % _BUCKETS << 12 | 1 + slot // _BUCKETS


def _selector(slot: int | None) -> bytes:
    """Matches the frames for one slot. With None it matches all, and picks their bucket."""
    if slot is None:
        head = struct.pack("BxB7xh4s", 0, 1, _SLOT_WORD, (_BUCKETS - 1).to_bytes(4))
        return attribute(_U32_SELECTOR, head + bytes(16))
    key = b"\xff" * 4 + MAC_PREFIX[2:] + slot.to_bytes(2) + struct.pack("i4x", _SLOT_WORD)
    return attribute(_U32_SELECTOR, struct.pack("BxB13x", _TERMINAL, 1) + key)
