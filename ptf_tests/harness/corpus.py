"""Seeded random frames, valid and broken."""

import random
import struct

from ptf_tests.harness import setup as s
from ptf_tests.harness.oracle import Ip, mac, packed, with_icmp_checksum
from ptf_tests.harness.reading import Header

_ROUTERS = [packed(a) for a in (s.R1, s.R4, s.R4, s.GATEWAY, s.R5, s.R6, s.R7, s.NOWHERE)]
_RECEIVERS = [packed(a) for stub in (40, 50, 60, 70) for a in s.hosts(stub, 31)]
_RECEIVERS += [packed(a) for a in (s.NOWHERE, s.host(40, 99), s.R4)]
_ODD = [packed(a) for a in ("::", "::1", "ff02::1", s.LINK_LOCAL, s.R4, s.NOWHERE)]
_NEXT_HEADERS = (0, 6, 17, 43, 44, 58, 59, 60, 253, 254)
_ROUTER_ALERT = bytes.fromhex("2b00050200000100")


def frames(seed, count, linux, broken):
    """(port, frame) pairs, of which the share `broken` have been mutated."""
    rng = random.Random(seed)
    for _ in range(count):
        port = s.LAN if rng.random() < 0.1 else s.UP
        source = packed(s.host(40, 1) if port == s.LAN else s.SENDER)
        hop_limit = rng.choice((1, 2, 255)) if rng.random() < 0.1 else 64
        ip = Ip(b"\x60" + rng.randbytes(3), 0, 43, hop_limit, source, rng.choice(_RECEIVERS), b"")
        make = rng.choices((_data, _discovery, _plain), (7, 2, 1))[0]
        frame = mac(s.port_mac(port)) + mac(s.peer_mac(port)) + b"\x86\xdd"
        frame = bytearray(frame + bytes(make(rng, ip, linux)))
        if rng.random() < broken:
            for _ in range(rng.choice((1, 1, 2, 4))):
                _mutate(rng, frame)
        yield port, bytes(frame)


def _udp(rng):
    size = rng.choice((1180, 1240, 1400)) if rng.random() < 0.03 else rng.randrange(40)
    checksum = rng.choice((1, 0xFFFF, rng.randrange(1, 0x10000)))
    return struct.pack("!4H", 40000, 5001, 8 + size, checksum) + rng.randbytes(size)


def _piece(rng):
    """A first, middle, last or only fragment."""
    udp, more = _udp(rng), rng.random() < 0.6
    offset = rng.choice((0, 0, 1, 150, 8188))
    piece = udp[: len(udp) // 8 * 8] if more else udp
    if more and not offset:
        piece = piece[:4] + (len(piece) + rng.randint(1, 9000)).to_bytes(2) + piece[6:]
    return {"fragment": struct.pack("!BxH", 17, 8 * offset + more) + rng.randbytes(4), "udp": piece}


def _into(rng, ip, linux, **fields):
    hop_by_hop = _ROUTER_ALERT if rng.random() < 0.1 else b""
    header = Header(linux, hop_by_hop, rng.choice((253, 254)), **fields)
    return header.into(ip.carrying(0 if hop_by_hop else 43, b""))


def _data(rng, ip, linux):
    count = rng.choice((2, s.LONGEST, rng.randint(2, 32), *(rng.randint(2, 8),) * 3))
    routers, density = [0], rng.random()
    for entry in range(2, count - 1):
        if entry - 1 != routers[-1] and rng.random() < density:
            routers.append(entry)
    delivery = routers
    if rng.random() < 0.25:
        delivery = sorted(rng.sample(routers, rng.randint(1, len(routers))))
    hops, split = rng.choice((0, 1, 2, 3, 13, 14, 62, 63)), rng.random() < 0.6
    pad = -(4 + 2 * count) % 8
    ports = [rng.randrange(0x10000) for _ in range(count)] if rng.random() < 0.25 else None
    upper = _piece(rng) if rng.random() < 0.25 else {"udp": _udp(rng)}
    inside = bool(ports) and "fragment" in upper and rng.random() < 0.8
    reserved = s.SPLIT_MAP * split | s.TO_ROUTER * (rng.random() < 0.3) | s.PORT_LIST * inside
    reserved |= (s.RECEIPTS | rng.randrange(128)) * (rng.random() < 0.1)
    marks = None
    if not s.HARDWARE and rng.random() < 0.25:
        marks = sorted(rng.sample(range(count), rng.randint(0, count)))
    reserved |= s.SHARE_HEADER * (marks is not None)
    return _into(
        rng, ip, linux, discovery=False, response=False, hops=hops, nonce=b"",
        reserved=reserved,
        entries=[rng.choice(_ROUTERS if e in routers else _RECEIVERS) for e in range(count)],
        delivery=delivery, routers=routers,
        values=[rng.choice((1, 2, 3, 5, 15)) for _ in routers] if split else None,
        ports=ports, ports_inside=inside, marks=marks, number=rng.getrandbits(32),
        padding=bytes([1, pad - 2]).ljust(pad, b"\0") if pad else b"", **upper,
    )  # fmt: skip


def _discovery(rng, ip, linux):
    return _into(
        rng, ip, linux, discovery=True, response=rng.random() < 0.2, hops=rng.choice((0, 1, 63)),
        reserved=rng.choice((0, s.TAG)) | rng.choice((0, 0, s.PROBE | 1, s.PROBE | 2)),
        nonce=rng.randbytes(8), entries=[ip.destination], delivery=[], routers=[],
    )  # fmt: skip


def _plain(rng, ip, _linux):
    if rng.random() < 0.4:
        return ip.carrying(17, _udp(rng))
    own = rng.choice((packed(s.GATEWAY), ip.destination))
    echo = b"\x80\0\0\0" + rng.randbytes(rng.randint(4, 30))
    option = rng.choice((b"", bytes(8), b"\1\1" + rng.randbytes(6), b"\x0e\1" + rng.randbytes(6)))
    neighbour = bytes([rng.choice((135, 136))]) + bytes(7) + own + option
    body = rng.choice((echo, echo, neighbour, neighbour, b"\x85" + bytes(7) + option))
    source = rng.choice((ip.source, ip.source, packed("::"), packed("fe80::9")))
    to = rng.choice((own, own, own, *map(packed, ("ff02::1", "ff02::2", "ff02::1:ff40:ffff"))))
    if rng.random() < 0.1:  # an MLD query
        return Ip(ip.first_word, 32, 0, 1, source, to, b"\x3a\0\5\2\0\0\1\0\x82" + bytes(23))
    return with_icmp_checksum(Ip(ip.first_word, len(body), 58, 255, source, to, body))


def _mutate(rng, frame):
    def somewhere(start, end):
        return min(rng.randrange(start, end), len(frame) - 1)

    match rng.randrange(9):
        case 0 | 1:  # the fixed part of the MEADcast header
            frame[somewhere(54, 70)] ^= 1 << rng.randrange(8)
        case 2:
            frame[somewhere(54, 70)] = rng.choice((0, 1, 31, 32, 33, 255, rng.randrange(256)))
        case 3:
            frame[rng.randrange(len(frame))] ^= 1 << rng.randrange(8)
        case 4:
            frame[somewhere(14, 22)] = rng.randrange(256)
        case 5:
            frame[min(rng.choice((20, 54)), len(frame) - 1)] = rng.choice(_NEXT_HEADERS)
        case 6:
            start = 22 + 16 * rng.randrange(7)
            frame[start : start + 16] = rng.choice(_ODD)
        case _:  # longer or shorter, and mostly with an IPv6 length to match
            size = rng.randint(16, len(frame) + 24)
            frame[:] = (frame + rng.randbytes(24))[:size]
            if size >= 54 and rng.random() < 0.8:
                frame[18:20] = (size - 54).to_bytes(2)
