"""The oracle's view of a MEADcast header: reading it, judging it and writing it again."""

import struct
import zlib
from dataclasses import dataclass, replace
from ipaddress import IPv6Address

from ptf_tests.harness.setup import FRAGMENTS, PORT_LIST, SHARE_HEADER, SPLIT_MAP


class Dropped(Exception):
    """Its text is the name of the counter."""


def routable(address):
    link_local = address[0] == 0xFE and address[1] >> 6 == 2
    return address[0] != 0xFF and not link_local and int.from_bytes(address) > 1


@dataclass(frozen=True)
class Header:
    linux: bool
    hop_by_hop: bytes
    routing_type: int
    discovery: bool
    response: bool
    hops: int
    reserved: int
    nonce: bytes
    entries: list
    delivery: list  # entry numbers, like `routers`
    routers: list
    values: list | None = None
    ports: list | None = None
    padding: bytes = b""
    udp: bytes = b""  # the datagram, or behind a Fragment header a piece of it
    fragment: bytes = b""
    ports_inside: bool = False
    marks: list | None = None
    number: int = 0

    @property
    def has_udp_header(self):
        return int.from_bytes(self.fragment[2:4]) >> 3 == 0

    @property
    def ends_datagram(self):
        return not int.from_bytes(self.fragment[2:4]) & 1

    def outstanding(self):
        """The entries of the receivers whose router has its delivery bit."""
        return [
            entry
            for entry in range(len(self.entries))
            if entry not in self.routers
            and max(router for router in self.routers if router < entry) in self.delivery
        ]

    def trimmed(self, run):
        start = run[0]
        end = next((router for router in self.routers if router > run[-1]), len(self.entries))
        first = self.routers.index(start)
        routers = [router - start for router in run]
        pad = -(4 + 2 * (end - start)) % 8
        return replace(
            self,
            entries=self.entries[start:end],
            routers=routers,
            delivery=routers,
            values=[0, *self.values[first + 1 : first + len(run)]],
            ports=self.ports and self.ports[start:end],
            marks=self.marks and [mark - start for mark in self.marks if start <= mark < end],
            padding=bytes([1, pad - 2]).ljust(pad, b"\0") if pad else b"",
        )

    def udp_for(self, old_address, new_address, entry):
        """The datagram with an entry's port. The checksum moves as the words do, modulo 0xffff."""
        if not self.has_udp_header:
            return self.udp
        source, old_port, length, checksum = struct.unpack_from("!4H", self.udp)
        port = self.ports[entry] if self.ports else old_port
        change = int.from_bytes(new_address) - int.from_bytes(old_address) + port - old_port
        checksum = (checksum - change) % 0xFFFF or 0xFFFF
        return struct.pack("!4H", source, port, length, checksum) + self.udp[8:]

    def group(self, entry):
        ending = (zlib.crc32(self.entries[entry]) ^ self.number) % 2**30
        return (IPv6Address("ff12::4d45:4144:8000:0") + ending).packed

    def unlisted(self, ip, entry, to):
        """What M2U makes of it for one entry."""
        udp = self.udp_for(ip.destination, to, entry)
        if not self.fragment:
            return replace(ip, destination=to).carrying(17, udp)
        return replace(ip, destination=to).carrying(44, self.past(entry - 1).fragment + udp)

    def past(self, entries):
        """With a fragment's identification as it is in a copy that skips so many entries."""
        if not self.fragment:
            return self
        before, top, after = self.fragment[:4], self.fragment[4], self.fragment[5:]
        return replace(self, fragment=before + bytes([(top + entries) % 256]) + after)

    def into(self, ip):
        order = "little" if self.linux else "big"
        maps = (sum(1 << 31 - e for e in bits) for bits in (self.delivery, self.routers))
        body = self.nonce if self.discovery else b"".join(m.to_bytes(4, order) for m in maps)
        body += b"".join(self.entries)
        if self.values is not None:
            body += bytes.fromhex("".join(f"{value:x}" for value in self.values).ljust(16, "0"))
        if self.marks is not None:
            body += struct.pack("!II", sum(1 << 31 - mark for mark in self.marks), self.number)
        flags = self.discovery << 7 | self.response << 6 | self.hops
        if self.linux:
            flags = self.hops << 2 | self.response << 1 | self.discovery
        count, following = len(self.entries), 59 if self.discovery else 44 if self.fragment else 17
        after = b""
        if self.ports:
            option = struct.pack(f"!BB{count}H", 0x3E, 2 * count, *self.ports) + self.padding
            after = bytes([following, len(option) // 8]) + option
            if self.ports_inside:
                body, after = body + after, b""
            else:
                following = 60
        fields = following, len(body) // 8, self.routing_type, 0, count, flags, self.reserved
        payload = self.hop_by_hop + struct.pack("!6BH", *fields) + body + after
        return ip.carrying(ip.next_header, payload + self.fragment + self.udp)


def read_list(ip, setup):
    """The packet's MEADcast header, or None if it has none. Raises Dropped for a faulty one."""
    rest, following, hop_by_hop = ip.payload, ip.next_header, b""
    if following == 44:
        first_fragment = rest[:1] == b"\x2b" and int.from_bytes(rest[2:4]) >> 3 == 0
        _refuse(first_fragment and rest[10:11] in (b"\xfd", b"\xfe"), "fragment")
    if following == 0 and rest[:2] == b"\x2b\0":
        hop_by_hop, rest, following = rest[:8], rest[8:], 43
    if following != 43 or rest[2:3] not in (b"\xfd", b"\xfe"):
        return None

    fixed, rest = _take(rest, 16)
    following, length, kind, left, count, flags, reserved, maps = struct.unpack("!6BH8s", fixed)
    discovery, response, hops = flags >> 7, flags >> 6 & 1, flags & 63
    if setup.linux:
        discovery, response, hops = flags & 1, flags >> 1 & 1, flags >> 2
    has_map = bool(reserved & SPLIT_MAP and not discovery)
    has_marks = bool(reserved & SHARE_HEADER and not discovery and setup.knows_marks)
    _refuse(left, "segments_left")
    _refuse(response and not discovery, "bad_flags")
    _refuse(count == 0, "empty_list")
    _refuse(count > (setup.capabilities & 31 or 32), "list_too_long")
    inside = following == 44 and bool(reserved & PORT_LIST)
    port_units = -(-(4 + 2 * count) // 8) if inside and not discovery else 0
    _refuse(length != 1 + 2 * count + has_map + has_marks + port_units, "length_mismatch")

    entries = []
    for _ in range(count):
        address, rest = _take(rest, 16)
        _refuse(not routable(address), "bad_list_address")
        entries.append(address)
    words = (int.from_bytes(word, "little" if setup.linux else "big") for word in _take(maps, 4))
    delivery, routers = ([e for e in range(32) if word >> 31 - e & 1] for word in words)
    header = Header(
        setup.linux, hop_by_hop, kind, discovery, response, hops, reserved, maps,
        entries, delivery, routers,
    )  # fmt: skip
    if has_map:
        values, rest = _take(rest, 8)
        header = replace(header, values=[int(digit, 16) for digit in values.hex()])
    if has_marks:
        share, rest = _take(rest, 8)
        word, number = struct.unpack("!II", share)
        header = replace(header, marks=[e for e in range(32) if word >> 31 - e & 1], number=number)
    upper, lengths_agree = following, True
    if following == 60 or inside:
        (upper, units, option, size), rest = _take(rest, 4)
        if upper in (17, 44) and option == 0x3E:
            ports, rest = _take(rest, 2 * count)
            padding, rest = _take(rest, -(4 + 2 * count) % 8)
            numbers = struct.unpack(f"!{count}H", ports)
            header = replace(header, ports=numbers, padding=padding, ports_inside=inside)
            lengths_agree = size == len(ports) and 8 * units + 8 == 4 + size + len(padding)
        else:
            upper = None
    if upper == 44:
        fragment, rest = _take(rest, 8)
        header, upper = replace(header, fragment=fragment), fragment[0]
    _refuse(upper == 17 and header.has_udp_header and len(rest) < 8, "truncated")
    _refuse(len(ip.payload) != ip.length, "length_mismatch")

    if discovery:
        misaddressed = not response and entries[0] != ip.destination
        _refuse(count != 1 or following != 59 or rest or misaddressed, "bad_discovery")
        return header
    _refuse(header.fragment and not setup.capabilities & FRAGMENTS, "fragment")
    _refuse(upper != 17 or (inside and not header.fragment), "not_udp")
    _refuse(not lengths_agree, "length_mismatch")
    if header.fragment:
        _judge_piece(header, rest)
    else:
        _refuse(int.from_bytes(rest[4:6]) != len(rest), "length_mismatch")
    if header.has_udp_header and rest[6:8] == b"\0\0":
        _refuse(not setup.linux, "no_checksum")
        rest = rest[:6] + b"\xff\xff" + rest[8:]
    _refuse(any(e >= count for e in delivery + routers + (header.marks or [])), "bits_past_list")
    _refuse(0 not in routers, "first_not_router")
    _refuse(any(e + 1 in (*routers, count) for e in routers), "router_without_receiver")
    _refuse(set(delivery) - set(routers), "delivery_on_receiver")
    _refuse(not delivery, "no_delivery")
    return replace(header, udp=rest)


def _judge_piece(header, piece):
    end = (int.from_bytes(header.fragment[2:4]) & ~7) + len(piece)
    _refuse(not piece or end > 0xFFFF, "bad_fragment")
    _refuse(len(piece) % 8 and not header.ends_datagram, "bad_fragment")
    if header.has_udp_header:
        to_come = int.from_bytes(piece[4:6]) - len(piece)
        _refuse(to_come != 0 if header.ends_datagram else to_come <= 0, "bad_fragment")


def _take(data, count):
    _refuse(len(data) < count, "truncated")
    return data[:count], data[count:]


def _refuse(fault, reason):
    if fault:
        raise Dropped(reason)
