"""Drops and delays what leaves an interface.

Faults sit on the way out because a switch's packet socket sees a frame before any ingress filter.
Classic BPF needs neither a compiler, netem, nor root outside the lab.
"""

import socket
import struct
from dataclasses import dataclass
from typing import Any

from pyroute2.netlink import NLM_F_ACK, NLM_F_CREATE, NLM_F_REQUEST, nlmsg
from pyroute2.netlink.rtnl import RTM_NEWTFILTER
from pyroute2.netlink.rtnl.tcmsg import tcmsg

_QUEUE_BYTES = 96 << 10
_BURST_SECONDS = 0.004
_ETHERNET_HEADER = 14
_EGRESS, _ETH_P_ALL = 0xFFFFFFF3, 3
_OPS_LEN, _OPS, _FLAGS, _DIRECT_ACTION = 4, 5, 8, 1

_LOAD_WORD, _LOAD_HALF, _LOAD_BYTE, _LOAD_LENGTH = 0x20, 0x28, 0x30, 0x80
_IF_EQUAL, _IF_AT_LEAST, _RETURN = 0x15, 0x35, 0x06
_RANDOM = 0xFFFFF038
# A stolen packet looks sent to its sender, as one lost on a wire does.
_PASS, _STEAL = (_RETURN, 0, 0, 0), (_RETURN, 0, 0, 4)

_DROP_ROUTING_HEADERS = [
    (_LOAD_HALF, 0, 0, 12),
    (_IF_EQUAL, 0, 6, 0x86DD),
    (_LOAD_BYTE, 0, 0, _ETHERNET_HEADER + 6),
    (_IF_EQUAL, 3, 0, socket.IPPROTO_ROUTING),
    (_IF_EQUAL, 0, 3, socket.IPPROTO_HOPOPTS),
    (_LOAD_BYTE, 0, 0, _ETHERNET_HEADER + 40),
    (_IF_EQUAL, 0, 1, socket.IPPROTO_ROUTING),
    _STEAL,
]
_DROP_FRAGMENTS = [
    (_LOAD_HALF, 0, 0, 12),
    (_IF_EQUAL, 0, 6, 0x86DD),
    (_LOAD_BYTE, 0, 0, _ETHERNET_HEADER + 6),
    (_IF_EQUAL, 3, 0, socket.IPPROTO_FRAGMENT),
    (_IF_EQUAL, 0, 3, socket.IPPROTO_ROUTING),
    (_LOAD_BYTE, 0, 0, _ETHERNET_HEADER + 40),
    (_IF_EQUAL, 0, 1, socket.IPPROTO_FRAGMENT),
    _STEAL,
]


@dataclass(frozen=True)
class Impairment:
    """What is wrong with one direction of a link."""

    cut: bool = False
    silent: bool = False
    filtered: bool = False  # packets with a routing header are dropped
    loss: float = 0.0  # a fraction
    rate: float | None = None  # bits of Ethernet frames a second
    longest: int | None = None  # longer IPv6 packets are dropped, with no Packet Too Big
    longest_routing: int | None = None  # the same, for those with a routing header
    no_fragments: bool = False


class _Filter(nlmsg):  # type: ignore[misc]
    """pyroute2's own message cannot carry a classic program."""

    fields = tcmsg.fields
    nla_map = (("TCA_UNSPEC", "none"), ("TCA_KIND", "asciiz"), ("TCA_OPTIONS", "cdata"))


def prepare(netlink: Any, index: int) -> None:
    netlink.tc("add", "clsact", index)


def apply(netlink: Any, index: int, mtu: int, old: Impairment, new: Impairment) -> None:
    """Changes a prepared interface without a moment in which it is unimpaired."""
    program = _program(new)
    message = _Filter()
    message.update(index=index, parent=_EGRESS, handle=1, info=1 << 16 | socket.htons(_ETH_P_ALL))
    options = (
        _attribute(_OPS_LEN, struct.pack("H", len(program)))
        + _attribute(_OPS, b"".join(struct.pack("HBBI", *step) for step in program))
        + _attribute(_FLAGS, struct.pack("I", _DIRECT_ACTION))
    )
    message["attrs"] = [("TCA_KIND", "bpf"), ("TCA_OPTIONS", options)]
    message["header"].update(type=RTM_NEWTFILTER, flags=NLM_F_REQUEST | NLM_F_ACK | NLM_F_CREATE)
    netlink.nlm_request_batch([message])

    if new.rate is not None and new.rate != old.rate:
        burst = max(2 * (mtu + _ETHERNET_HEADER), int(new.rate / 8 * _BURST_SECONDS))
        rate, limit = f"{new.rate:.0f}bit", max(_QUEUE_BYTES, burst)
        netlink.tc("replace", "tbf", index, 0x10000, rate=rate, burst=burst, limit=limit)
    elif new.rate is None and old.rate is not None:
        netlink.tc("del", index=index, handle=0x10000, root=True)


def _program(impairment: Impairment) -> list[tuple[int, int, int, int]]:
    if impairment.cut or impairment.silent or impairment.loss >= 1:
        return [_STEAL]
    program = list(_DROP_ROUTING_HEADERS) if impairment.filtered else []
    program += _DROP_FRAGMENTS * impairment.no_fragments
    limits = (impairment.longest, [_STEAL]), (impairment.longest_routing, _DROP_ROUTING_HEADERS)
    for longest, dropping in limits:
        if longest is not None:
            too_long = _IF_AT_LEAST, 0, len(dropping), _ETHERNET_HEADER + longest + 1
            program += [(_LOAD_LENGTH, 0, 0, 0), too_long, *dropping]
    if impairment.loss:
        threshold = int(impairment.loss * (1 << 32))
        program += [(_LOAD_WORD, 0, 0, _RANDOM), (_IF_AT_LEAST, 1, 0, threshold), _STEAL]
    return [*program, _PASS]


def _attribute(kind: int, value: bytes) -> bytes:
    return struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)
