"""Each fault is dropped, and counted under its own name."""

from scapy.layers.inet import TCP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrDestOpt, IPv6ExtHdrFragment

from meadcast.scapy_layer import MEADcast, MEADcastLinux, bitmap
from ptf_tests.harness.case import RouterTest, only_on
from ptf_tests.harness.packets import arriving, data, leaving, request, served, udp, unicast
from ptf_tests.harness.setup import (
    EXTENDED,
    FIVE,
    HARDWARE,
    LAN,
    LONGEST,
    OWN,
    R5,
    SPLIT_MAP,
    TO_R5,
    UP,
    hosts,
)


def listed(**fields):
    return data(FIVE, OWN, **fields)


def changed(packet, layer, **fields):
    for name, value in fields.items():
        setattr(packet[layer], name, value)
    return packet


def carrying(upper):
    packet = listed()
    packet[MEADcast].remove_payload()
    return packet / upper


def cut(packet, size):
    """Shorter, and with an IPv6 length that says so."""
    return changed(IPv6(bytes(packet)[:40]), IPv6, plen=size - 40) / bytes(packet)[40:size]


FAULTS = {
    "length_mismatch": [
        listed(len=12),
        listed(len=14),
        listed(entries=5),
        listed(reserved=SPLIT_MAP, len=13),
        changed(listed(), UDP, len=9),
        changed(listed(), IPv6, plen=130),
    ],
    "empty_list": [listed(addresses=[])],
    "list_too_long": [listed(addresses=[R5, *hosts(50, LONGEST)]), listed(entries=255)],
    "first_not_router": [listed(router_map=bitmap(3), delivery_map=bitmap(3))],
    "router_without_receiver": [
        listed(router_map=bitmap(0, 1, 3)),
        listed(router_map=bitmap(0, 3, 5)),
        listed(addresses=[R5], router_map=bitmap(0), delivery_map=bitmap(0)),
        data([R5, *hosts(50, LONGEST - 1)], router_map=bitmap(0, LONGEST - 1)),
    ],
    "delivery_on_receiver": [listed(delivery_map=bitmap(0, 1))],
    "bits_past_list": [listed(delivery_map=bitmap(0, 6)), listed(router_map=bitmap(0, 3, 31))],
    "no_delivery": [listed(delivery_map=0)],
    "bad_flags": [listed(response=1)],
    "segments_left": [listed(segleft=1)],
    "truncated": [cut(listed(), size) for size in (50, 60, 151, 159)],
    "fragment": [listed(before=IPv6ExtHdrFragment(m=1))],
    "not_udp": [carrying(TCP()), carrying(IPv6ExtHdrDestOpt() / udp())],
    "no_checksum": [changed(listed(), UDP, chksum=0)],
    "bad_discovery": [
        changed(request(FIVE[1]), MEADcast, addresses=[FIVE[2]]),
        request(FIVE[1]) / udp(),
        request(FIVE[1]) / bytes(500),
    ],
}

# The hardware profile counts these under other names, or cannot see them: docs/hardware.md.
FINER_FAULTS = {
    "length_mismatch": [changed(listed(ports=[0, 1, 2, 0, 3, 4]), IPv6ExtHdrDestOpt, len=2)],
    "truncated": [changed(listed(), IPv6, plen=1000)],
    "not_udp": [carrying(b"")],
    "bad_discovery": [changed(request(FIVE[1]), MEADcast, addresses=FIVE[1:])],
    "bad_list_address": [
        *(data([*FIVE, bad]) for bad in ("ff02::1", "fe80::1", "febf::1", "::1", "::")),
        data(["ff0e::1", *FIVE[1:]]),
    ],
}


class Faults(RouterTest):
    def runTest(self):
        for reason, packets in (*FAULTS.items(), *({} if HARDWARE else FINER_FAULTS).items()):
            for packet in packets:
                self.check(arriving(UP, packet), **{reason: 1})


class ZeroChecksumOnTheLinuxWire(RouterTest):
    """The reference sender writes a sum of 0 as 0, where UDP wants 0xffff."""

    def runTest(self):
        self.become(linux=True)
        for branch, port in ((FIVE, TO_R5), (OWN, LAN)):
            payload = IPv6(bytes(unicast(branch[1], payload=bytes(2)))).chksum.to_bytes(2)
            sent = data(branch, layer=MEADcastLinux, payload=payload)
            self.assertEqual(bytes(sent)[-4:-2], b"\xff\xff")
            onward = [leaving(port, data(branch, hops=1, layer=MEADcastLinux, payload=payload))]
            self.check(
                arriving(UP, changed(sent, UDP, chksum=0)),
                *(served(port, branch[1:], payload=payload) if port == LAN else onward),
            )


@only_on("v1model")
class ListLongerThanAdvertised(RouterTest):
    def runTest(self):
        self.become(capabilities=EXTENDED | 8)
        eight = [R5, *hosts(50, 7)]
        self.check(arriving(UP, data(eight)), leaving(TO_R5, data(eight, hops=1)))
        self.check(arriving(UP, data([R5, *hosts(50, 8)])), list_too_long=1)
