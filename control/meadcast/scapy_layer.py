"""MEADcast for scapy. Importing this module teaches scapy to dissect it.

    IPv6(dst=e2) / MEADcast(addresses=[r5, e2, e3], router_map=bitmap(0)) / UDP() / b"data"

Lengths, the count and the delivery map are worked out unless given. `fragment` cuts such a packet
as a sender would.
"""

from itertools import pairwise
from typing import Any, ClassVar, cast

from scapy.fields import (
    BitField,
    ByteEnumField,
    ByteField,
    ConditionalField,
    FieldLenField,
    FieldListField,
    IP6Field,
    PacketLenField,
    XIntField,
    XLEIntField,
    XLongField,
    XShortField,
)
from scapy.layers import inet, inet6
from scapy.packet import Packet

from meadcast.wire import (
    FRAGMENT,
    NO_NEXT_HEADER,
    PORT_LIST,
    PORT_OPTION,
    ROUTING,
    SHARE_HEADER,
    SPLIT_MAP,
    UDP,
    Wire,
    piece_bounds,
)

__all__ = [
    "MEADcast",
    "MEADcastLinux",
    "bitmap",
    "dissect_as",
    "fragment",
    "port_list",
    "split_map",
]


def bitmap(*entries: int) -> int:
    """A delivery map, router map or `marks`, with the bits of these entries set."""
    return sum(1 << (31 - entry) for entry in set(entries))


def split_map(*values: int) -> int:
    """A split map from one value for each branch. It needs the flag 0x8000 in `reserved`."""
    return sum(value << (60 - 4 * branch) for branch, value in enumerate(values))


def port_list(*ports: int) -> Packet:
    """The Destination Options header with a port for each entry, 0 for routers."""
    data = b"".join(port.to_bytes(2) for port in ports)
    return inet6.IPv6ExtHdrDestOpt(options=[inet6.HBHOptUnknown(otype=PORT_OPTION, optdata=data)])


def fragment(packet: Packet, pieces: int, identification: int = 0) -> list[Packet]:
    """A data packet as fragments that each have its list. A port list moves inside the header."""
    front = packet.copy()
    header = next(layer for layer in front.iterpayloads() if isinstance(layer, MEADcast))
    datagram = bytes(packet)[-len(packet[inet.UDP]) :]
    if isinstance(ports := header.payload, inet6.IPv6ExtHdrDestOpt):
        ports.remove_payload()
        ports.nh = FRAGMENT
        header.reserved |= PORT_LIST
        header.nh = FRAGMENT
        header.ports_inside = ports
    header.remove_payload()
    header.nh = FRAGMENT
    return [
        front
        / inet6.IPv6ExtHdrFragment(
            nh=UDP, offset=start // 8, m=end < len(datagram), id=identification
        )
        / datagram[start:end]
        for start, end in pairwise(piece_bounds(len(datagram), pieces))
    ]


def _has_ports_inside(header: Packet) -> bool:
    return bool(header.reserved & PORT_LIST and header.nh == FRAGMENT and not header.discovery)


def _has_split_map(header: Packet) -> bool:
    return bool(header.reserved & SPLIT_MAP and not header.discovery)


def _has_share_header(header: Packet) -> bool:
    return bool(header.reserved & SHARE_HEADER and not header.discovery)


def _fields(flags: list[Any], word: Any) -> list[Any]:
    return [
        ByteEnumField("nh", NO_NEXT_HEADER, inet6.ipv6nh),
        ByteField("len", None),
        ByteField("type", 253),
        ByteField("segleft", 0),
        FieldLenField("entries", None, fmt="B", count_of="addresses"),
        *flags,
        XShortField("reserved", 0),
        word("delivery_map", None),
        word("router_map", 0),
        FieldListField("addresses", [], IP6Field("", "::"), count_from=lambda p: p.entries),
        ConditionalField(XLongField("split_map", 0), _has_split_map),
        ConditionalField(XIntField("marks", 0), _has_share_header),
        ConditionalField(XIntField("number", 0), _has_share_header),
        ConditionalField(
            PacketLenField(
                "ports_inside",
                cast(Packet, None),  # `packet[IPv6ExtHdrDestOpt]` would find a default first
                inet6.IPv6ExtHdrDestOpt,
                length_from=lambda p: (2 * p.entries + 11) // 8 * 8,
            ),
            _has_ports_inside,
        ),
    ]


_FLAGS = [BitField("discovery", 0, 1), BitField("response", 0, 1), BitField("hops", 0, 6)]


class MEADcast(inet6._IPv6ExtHdr):
    """The routing header in the byte order of the thesis's figure."""

    name = "MEADcast"
    fields_desc: ClassVar = _fields(_FLAGS, XIntField)
    overload_fields = {inet6.IPv6: {"nh": ROUTING}}  # noqa: RUF012 (scapy declares it so)

    @classmethod
    def dispatch_hook(cls, data: bytes = b"", *_: Any, **__: Any) -> Any:
        return cls if data[2:3] in (b"", b"\xfd", b"\xfe") else inet6.IPv6ExtHdrRouting

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        header = bytearray(pkt)
        if self.len is None:
            header[1] = len(header) // 8 - 1
        if self.delivery_map is None:
            header[8:12] = header[12:16]
        return bytes(header) + pay


class MEADcastLinux(MEADcast):
    """The routing header as the thesis author's programs write it on x86-64."""

    name = "MEADcast (Linux byte order)"
    fields_desc: ClassVar = _fields(_FLAGS[::-1], XLEIntField)


def dissect_as(wire: Wire | str) -> None:
    """Chooses the byte order in which scapy reads packets from now on."""
    classes: dict[int, Any] = inet6.ipv6nhcls
    classes[ROUTING] = MEADcastLinux if Wire(wire) is Wire.LINUX else MEADcast


dissect_as(Wire.THESIS)
