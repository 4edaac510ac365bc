"""What docs/protocol.md says must come out of a router, worked out with lists and loops.

It shares nothing with the P4 program or the sender, so it can judge both targets.
"""

import struct
from collections import Counter
from dataclasses import dataclass, replace
from ipaddress import IPv6Address, IPv6Network

from siphash24 import siphash24

from ptf_tests.harness import setup as s
from ptf_tests.harness.reading import Dropped, Header, read_list, routable


def packed(address):
    return IPv6Address(address).packed


def mac(text):
    return bytes.fromhex(text.replace(":", ""))


_GROUPS, _SOLICITED_NODES = (packed("ff02::1"), packed("ff02::2")), packed("ff02::1:ff00:0")[:13]
_LONGEST_REPORT = 128


@dataclass(frozen=True)
class Ip:
    first_word: bytes
    length: int
    next_header: int
    hop_limit: int
    source: bytes
    destination: bytes
    payload: bytes  # with any bytes that trail it

    @classmethod
    def of(cls, frame):
        return cls(*struct.unpack_from("!4sHBB16s16s", frame, 14), frame[54:])

    def __bytes__(self):
        fixed = struct.pack("!HBB", self.length, self.next_header, self.hop_limit)
        return self.first_word + fixed + self.source + self.destination + self.payload

    def carrying(self, next_header, payload):
        return replace(self, next_header=next_header, length=len(payload), payload=payload)


def icmp_checksum(ip):
    body = ip.payload[:2] + ip.payload[4:]
    body += b"\0" * (len(body) % 2)
    total = int.from_bytes(ip.source + ip.destination + body) + ip.length + 58
    return (-total % 0xFFFF).to_bytes(2)


def with_icmp_checksum(ip):
    return replace(ip, payload=ip.payload[:2] + icmp_checksum(ip) + ip.payload[4:])


def _may_be_listener_query(ip):
    own_groups = ip.destination in _GROUPS or ip.destination.startswith(_SOLICITED_NODES)
    is_mld = (ip.next_header, ip.hop_limit) == (0, 1) and IPv6Address(ip.source).is_link_local
    return own_groups and is_mld and ip.length <= _LONGEST_REPORT


def _is_sound_discovery(ip):
    """RFC 4861, sections 6.1.1 and 7.1, as far as the router leaves it not to its controller."""
    kind, option = ip.payload[0], ip.payload[24 : ip.length]
    if kind != 135:
        return (24 if kind == 136 else 0) <= ip.length <= _LONGEST_REPORT
    if ip.length not in (24, 32) or (option and option[1] != 1):
        return False
    is_anonymous = not any(ip.source)
    return not is_anonymous or (ip.destination.startswith(_SOLICITED_NODES) and option[:1] != b"\1")


class Oracle:
    strict_on_lans = True  # The hardware profile checks less, and hears no multicast.

    def __init__(self, setup):
        self.setup = setup
        self.address = packed(setup.address)
        self.names = {self.address, *map(packed, setup.aliases)}
        self.own = self.names | {packed(s.LINK_LOCAL)}
        self.routes = _prefixes(setup.routes)
        self.sources = _prefixes(dict.fromkeys(setup.host_sources, True))
        self.senders = _prefixes(dict.fromkeys(setup.allowed_senders, True))
        self.neighbours = {packed(a): mac(s.host_mac(a)) for a in setup.neighbours}
        self.drops = Counter()

    def judges(self, _frame):
        return True

    def forward(self, port, frame):
        """The (port, frame) pairs that leave the front ports, sorted."""
        self.out = []
        self._attempt(self._receive, port, frame)
        return sorted(self.out)

    def _attempt(self, step, *arguments):
        try:
            step(*arguments)
        except Dropped as dropped:
            self.drops[str(dropped)] += 1

    def _receive(self, port, frame):
        if frame[12:14] != b"\x86\xdd":
            raise Dropped("not_ipv6")
        if len(frame) < 54 + int.from_bytes(frame[18:20]):
            raise Dropped("truncated")
        ip = Ip.of(frame)
        if frame[14] >> 4 != 6:
            raise Dropped("not_ipv6")
        if frame[:6] != mac(s.port_mac(port)) and ip.destination[0] != 0xFF:
            raise Dropped("wrong_mac")
        header = read_list(ip, self.setup) if self.setup.enabled else None
        listed = header and not header.response and (not header.discovery or self._asks_us(ip))
        if not listed and self._local(port, frame, ip):
            return
        if not routable(ip.source) or not routable(ip.destination):
            raise Dropped("unroutable_address")
        if port == self.setup.lan and not _longest(self.sources, ip.source):
            raise Dropped("spoofed_source")
        if header and not header.response and not _longest(self.senders, ip.source):
            raise Dropped("sender_not_allowed")
        if ip.hop_limit <= 1:
            self._error(ip, 3, 0)
            raise Dropped("hop_limit")
        ip = replace(ip, hop_limit=ip.hop_limit - 1)
        if not header or header.response:
            return self._route(ip)
        header = replace(header, hops=min(header.hops + 1, 63))
        (self._request if header.discovery else self._data)(ip, header)

    def _asks_us(self, ip):
        return ip.destination == self.address and self.setup.capabilities & s.TO_ROUTER

    def _local(self, port, frame, ip):
        kind = ip.payload[0] if ip.next_header == 58 and len(ip.payload) >= 8 else None
        solicits = kind == 135 and len(ip.payload) >= 24
        addressed = ip.payload[8:24] if solicits else ip.destination
        strict, from_host = self.strict_on_lans, port == self.setup.lan
        is_told = strict and from_host and kind in (133, 136) and addressed in _GROUPS
        if addressed not in self.own and not is_told:
            if strict and _may_be_listener_query(ip):
                return True
            if solicits or addressed[0] == 0xFF:
                raise Dropped("not_for_us")
            return False
        if ip.next_header == 253 and not from_host and (ip.source == addressed or not strict):
            return True
        if kind is None:
            raise Dropped("not_for_us")
        if icmp_checksum(ip) != ip.payload[2:4] or ip.payload[1] or ip.source[0] == 0xFF:
            raise Dropped("bad_icmp")
        own_mac, to_mac = mac(s.port_mac(port)), frame[6:12]
        reply = replace(ip, source=addressed, destination=ip.source)
        if kind == 128:
            reply = replace(reply, hop_limit=64, payload=b"\x81" + ip.payload[1:])
        elif kind not in ((133, 135, 136) if strict else (135, 136)):
            raise Dropped("not_for_us")
        elif ip.hop_limit != 255 or not (
            _is_sound_discovery(ip) if strict else ip.length in (24, 32)
        ):
            raise Dropped("bad_icmp")
        elif kind != 135:
            return True
        else:
            flags = b"\xe0"
            if strict and ip.payload[24 : ip.length][:1] == b"\1":
                to_mac = ip.payload[26:32]
            if not any(ip.source):
                flags, to_mac = b"\xa0", mac("33:33:00:00:00:01")
                reply = replace(reply, destination=packed("ff02::1"))
            body = b"\x88\0\0\0" + flags + b"\0\0\0" + addressed + b"\2\1" + own_mac
            reply = replace(reply, length=32, payload=body + ip.payload[ip.length :])
        self.out.append((port, to_mac + own_mac + b"\x86\xdd" + bytes(with_icmp_checksum(reply))))
        return True

    def _route(self, ip):
        port = _longest(self.routes, ip.destination)
        if port is None:
            raise Dropped("no_route")
        if 40 + ip.length > self.setup.mtu(port):
            self._error(ip, 2, self.setup.mtu(port))
            raise Dropped("too_big")
        to_mac = mac(s.peer_mac(port))
        if port == self.setup.lan and not (to_mac := self.neighbours.get(ip.destination)):
            raise Dropped("no_neighbour")
        self.out.append((port, to_mac + mac(s.port_mac(port)) + b"\x86\xdd" + bytes(ip)))

    def _send(self, ip):
        """Routes a packet that the router made."""
        if ip.destination in self.own:
            self.drops["not_for_us"] += 1
        else:
            self._attempt(self._route, ip)

    def _error(self, ip, kind, mtu):
        if ip.next_header == 58 and len(ip.payload) >= 8 and ip.payload[0] < 128:
            return
        body = (struct.pack("!B3xI", kind, mtu) + bytes(ip))[:1240]
        error = Ip(b"\x60\0\0\0", len(body), 58, 64, self.address, ip.source, body)
        self._send(with_icmp_checksum(error))

    def _request(self, ip, request):
        can = self.setup.capabilities
        probe = request.reserved & s.PROBE and can & s.PROBES
        ends = self._asks_us(ip) or (probe and request.reserved & 0x3F == request.hops)
        if not ends:
            self._attempt(self._route, request.into(ip))
        if probe and not ends:
            return
        response = replace(request, response=True, reserved=can or request.reserved)
        if can and request.reserved & s.TAG and self.setup.key:
            message = request.nonce + ip.source + request.entries[0] + self.address
            message += struct.pack("!BH", request.hops, can | s.TAG)
            tag = siphash24(message, key=self.setup.key).digest()
            response = replace(response, reserved=can | s.TAG, nonce=tag)
        back = replace(ip, source=self.address, destination=ip.source, hop_limit=255)
        self._send(response.into(back))

    def _receipt(self, ip, data):
        receipt = Header(
            data.linux, data.hop_by_hop, data.routing_type, True, True, data.hops,
            s.RECEIPTS | s.PROBE, struct.pack("!HB5x", data.reserved, self.setup.min_dsts),
            [ip.destination], [], [],
        )  # fmt: skip
        back = replace(ip, source=self.address, destination=ip.source, hop_limit=255)
        self._send(receipt.into(back))

    def _data(self, ip, data):
        if data.reserved & self.setup.capabilities & s.RECEIPTS and data.ends_datagram:
            self._receipt(ip, data)
        split = data.values is not None and self.setup.capabilities & s.SPLIT_MAP
        runs = []
        for number, router in enumerate(data.routers):
            if router not in data.delivery:
                continue
            joins = split and data.delivery == data.routers and number
            if joins and data.values[number] > data.hops and not self._owns(data, runs[-1]):
                runs[-1].append(router)
            else:
                runs.append([router])
        for run in runs:
            copy = data
            if run != data.routers:
                copy = data.trimmed(run) if split else replace(data, delivery=run)
                if split or len(runs) > 1:
                    copy = copy.past(run[0])
            self._attempt(self._run, ip, copy, split)

    def _owns(self, data, run):
        return data.entries[run[0]] in self.names

    def _run(self, ip, data, split):
        receivers, start = data.outstanding(), data.delivery[0]
        to_router = data.reserved & self.setup.capabilities & s.TO_ROUTER
        onward = data.entries[start if to_router else start + 1]
        port = _longest(self.routes, onward)
        marked = set(data.marks or ()) & set(receivers) if self.setup.capabilities & s.MARKS else ()
        if (
            self._owns(data, data.delivery)
            or (len(receivers) < max(self.setup.min_dsts, 2 if split else 1) and not marked)
            or port is None
            or (port == self.setup.lan and self.setup.capabilities & s.GUARD)
        ):
            for receiver in receivers:
                if receiver not in marked or not self._share(ip, data, receiver):
                    self._send(data.unlisted(ip, receiver, data.entries[receiver]))
        else:
            data = replace(data, udp=data.udp_for(ip.destination, onward, start + 1))
            self._route(data.into(replace(ip, destination=onward)))

    def _share(self, ip, data, entry):
        lan, address, group = self.setup.lan, data.entries[entry], data.group(entry)
        copy = data.unlisted(ip, entry, group)
        if (
            not self.setup.capabilities & s.SHARES
            or address in self.own
            or _longest(self.routes, address) != lan
            or 40 + copy.length > self.setup.mtu(lan)
        ):
            return False
        ethernet = b"\x33\x33" + group[-4:] + mac(s.port_mac(lan)) + b"\x86\xdd"
        self.out.append((lan, ethernet + bytes(copy)))
        return True


def _prefixes(values):
    networks = sorted(map(IPv6Network, values), key=lambda network: -network.prefixlen)
    return [(int(n.network_address), int(n.netmask), values[str(n)]) for n in networks]


def _longest(prefixes, address):
    number = int.from_bytes(address)
    return next((value for base, mask, value in prefixes if number & mask == base), None)
