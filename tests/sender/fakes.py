"""Routers and a network played by the tests, written from the protocol and not from the sender."""

import os
import select
import struct
import threading
from collections import Counter
from ipaddress import IPv6Address
from typing import NamedTuple

from siphash24 import siphash24

SOURCE = IPv6Address("fd14::1:10:1")
EXTENDED, EVERYTHING = 0xF800, 0xFC80


class Router(NamedTuple):
    address: IPv6Address
    capabilities: int = EXTENDED  # 0: a base router
    key: bytes | None = None


def router(number, *rest, **options):
    return Router(IPv6Address(f"fd14::{number}"), *rest, **options)


def host(stub, number):
    return IPv6Address(f"fd14::2:{stub}:{number}")


def figure_2_5(*rest, **options):
    """The MEADcast routers on the way to each receiver."""
    r0, r2, r5, r6 = (router(number, *rest, **options) for number in (10, 2, 5, 6))
    paths = {host(30, 1): [r0, r2]}
    paths |= {host(50, number): [r0, r2, r5] for number in (2, 3)}
    return paths | {host(60, number): [r0, r2, r6] for number in (4, 5)}


def path_to(destination, paths):
    """The routers on the way to a receiver, or to a router's own address."""
    if destination in paths:
        return paths[destination]
    ways = (p[: i + 1] for p in paths.values() for i, r in enumerate(p) if r.address == destination)
    return next(ways, [])


def responses(request, path, linux=False):
    """Yields each answering router, its hop number and the routing header that it returns."""
    reserved, nonce, receiver = int.from_bytes(request[6:8]), request[8:16], request[16:32]
    for hop, (address, capabilities, key) in enumerate(path, 1):
        probe = capabilities and reserved & 0x0200
        if probe and reserved & 0x3F != hop and address.packed != receiver:
            continue
        says, proof = capabilities or reserved, nonce
        if key and reserved & 0x0100:
            says |= 0x0100
            signed = (
                nonce + SOURCE.packed + receiver + address.packed + struct.pack("!BH", hop, says)
            )
            proof = siphash24(signed, key=key).digest()
        flags = hop << 2 | 3 if linux else 0xC0 | hop
        yield address, hop, request[:5] + struct.pack("!BH", flags, says) + proof + receiver
        if probe:
            return


def ipv6(source, destination, kind, payload, hop_limit=64):
    start = struct.pack("!IHBB", 6 << 28, len(payload), kind, hop_limit)
    return start + source.packed + destination.packed + payload


def checksum(source, destination, kind, payload):
    """RFC 1071, over RFC 8200's pseudo-header. It is 0 for a payload whose checksum is right."""
    data = source.packed + destination.packed + struct.pack("!II", len(payload), kind) + payload
    total = sum(word for (word,) in struct.iter_unpack("!H", data + b"\0" * (len(data) % 2)))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return total ^ 0xFFFF


class Data(NamedTuple):
    """A data packet, or the fragments of one, as it left the sender."""

    packet: bytes
    receivers: list
    source_port: int
    datagram: bytes

    @property
    def is_meadcast(self):
        return self.packet[6] == 43


class Uplink:
    """The far end of the sender's link. It answers discovery and takes every data packet apart."""

    def __init__(self, device):
        self.paths, self.linux = {}, False
        self.requests, self.data, self.longest = [], [], 0
        self.fragments = []  # those that had a list
        self._device, self._fragments, self._failure = device, {}, None
        self._stop = os.eventfd(0)
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        os.eventfd_write(self._stop, 1)
        self._thread.join()
        os.close(self._stop)
        if self._failure:
            raise self._failure

    def inject(self, packet):
        self._device.write(packet)

    def respond(self, address, hop, header):
        self.inject(ipv6(address, SOURCE, 43, header, 256 - hop))

    def too_big(self, mtu, packet):
        origin, message = router(2).address, struct.pack("!BBHI", 2, 0, 0, mtu) + packet[:1232]
        summed = checksum(origin, SOURCE, 58, message).to_bytes(2)
        self.inject(ipv6(origin, SOURCE, 58, message[:2] + summed + message[4:]))

    def copies(self, datagram):
        """How often each (address, port) was sent this datagram."""
        return Counter(r for data in self.carrying(datagram) for r in data.receivers)

    def carrying(self, datagram):
        return [data for data in list(self.data) if data.datagram == datagram]

    def _run(self):
        try:
            while self._stop not in select.select([self._device, self._stop], [], [])[0]:
                self._take(self._device.read(0x10100))
        except Exception as error:
            self._failure = error

    def _take(self, packet):
        kind, rest = packet[6], packet[40:]
        source, destination = IPv6Address(packet[8:24]), IPv6Address(packet[24:40])
        if destination.is_multicast or kind in (58, 59):
            return
        assert int.from_bytes(packet[4:6]) == len(rest)
        self.longest = max(self.longest, len(packet))
        if kind == 43 and rest[0] == 59:
            self.requests.append(packet)
            for answer in responses(rest, path_to(destination, dict(self.paths)), self.linux):
                self.respond(*answer)
            return
        addresses, ports = [destination], None
        if kind == 43:
            routers = int.from_bytes(rest[12:16], "little" if self.linux else "big")
            places = [i for i in range(rest[4]) if not routers >> (31 - i) & 1]
            addresses = [IPv6Address(rest[16 + 16 * i : 32 + 16 * i]) for i in places]
            after_list = rest[16 + 16 * rest[4] + 8 * (rest[6] >> 7) :]
            if rest[0] == 60 or rest[6] & 0x20:
                ports = [int.from_bytes(after_list[4 + 2 * i : 6 + 2 * i]) for i in places]
            kind, rest = rest[0], rest[8 + 8 * rest[1] :]
            if kind == 60:
                kind, rest = rest[0], rest[8 + 8 * rest[1] :]
            self.fragments += [packet] * (kind == 44)
        if kind == 44:
            key, place = (
                (destination, packet[40 : -len(rest)], rest[4:8]),
                int.from_bytes(rest[2:4]),
            )
            so_far = self._fragments.pop(key, b"")
            assert len(so_far) == place & ~7
            kind, rest = rest[0], so_far + rest[8:]
            if place & 1:
                self._fragments[key] = rest
                return
        source_port, port, length, summed = struct.unpack_from("!4H", rest)
        assert (kind, length) == (17, len(rest))
        assert summed and checksum(source, destination, 17, rest) == 0
        receivers = list(zip(addresses, ports or [port] * len(addresses), strict=True))
        self.data.append(Data(packet, receivers, source_port, rest[8:]))
