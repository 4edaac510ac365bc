"""One copy for a LAN."""

import zlib
from ipaddress import IPv6Address

from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, fragment6
from scapy.layers.l2 import Ether

from meadcast.scapy_layer import MEADcastLinux, fragment
from ptf_tests.harness.case import RouterTest, only_on
from ptf_tests.harness.packets import NUMBER, arriving, data, leaving, served, unicast
from ptf_tests.harness.setup import (
    EXTENDED,
    FIVE,
    LAN,
    OWN,
    R4,
    SHARES,
    SIX,
    TO_R5,
    TO_R6,
    UP,
    host,
    port_mac,
)


def group(entry):
    ending = (zlib.crc32(IPv6Address(entry).packed) ^ NUMBER) & 0x3FFF_FFFF
    return str(IPv6Address("ff12::4d45:4144:8000:0") + ending)


def to_lan(packet):
    mac = "33:33:" + IPv6Address(packet.dst).packed[-4:].hex(":")
    return LAN, Ether(src=port_mac(LAN), dst=mac) / packet


def shared(entry, **datagram):
    return to_lan(unicast(group(entry), **datagram))


@only_on("v1model")
class MarkedEntryGoesToItsGroup(RouterTest):
    def runTest(self):
        self.check(arriving(UP, data(OWN, marks=[1])), shared(OWN[1]), *served(LAN, OWN[2:]))
        self.become(linux=True)
        sent = data(OWN, marks=[1, 2], layer=MEADcastLinux)
        self.check(arriving(UP, sent), shared(OWN[1]), shared(OWN[2]))


@only_on("v1model")
class NeedsNoNeighbour(RouterTest):
    def runTest(self):
        unknown = host(40, 99)
        self.check(arriving(UP, data([R4, unknown], marks=[1])), shared(unknown))


@only_on("v1model")
class KeepsItsListInARunOfOne(RouterTest):
    def runTest(self):
        self.become(min_dsts=3)
        self.check(
            arriving(UP, data(SIX[:2], FIVE[:2], OWN[:2], split=[0, 1, 1], marks=[3, 5])),
            *served(TO_R6, SIX[1:2]),
            leaving(TO_R5, data(FIVE[:2], hops=1, split=[0], marks=[1])),
            shared(OWN[1]),
        )


@only_on("v1model")
class OnlyOntoALan(RouterTest):
    def runTest(self):
        self.check(arriving(UP, data([R4, FIVE[1]], marks=[1])), *served(TO_R5, FIVE[1:2]))


@only_on("v1model")
class UnicastWhereItIsTurnedOff(RouterTest):
    def runTest(self):
        self.become(capabilities=EXTENDED & ~SHARES)
        self.check(
            arriving(UP, data(FIVE[:2], OWN[:2], split=[0, 1], marks=[1, 3])),
            leaving(TO_R5, data(FIVE[:2], hops=1, split=[0], marks=[1])),
            *served(LAN, OWN[1:2]),
        )


@only_on("v1model")
class WithAPortListAndFragments(RouterTest):
    def runTest(self):
        ports = {"marks": [2], "ports": [0, 7, 9]}
        self.check(
            arriving(UP, data(OWN, **ports)),
            leaving(LAN, unicast(OWN[1], port=7)),
            shared(OWN[2], port=9),
        )
        payload = bytes(range(72))
        whole = IPv6(bytes(unicast(group(OWN[1]), payload=payload)))
        datagram = whole.payload
        whole.remove_payload()
        del whole.nh, whole.plen
        pieces = fragment6(whole / IPv6ExtHdrFragment(id=5) / datagram, 40 + 8 + 40)
        sent = fragment(data(OWN[:2], marks=[1], payload=payload), 2, identification=5)
        for piece, expected in zip(sent, pieces, strict=True):
            self.check(arriving(UP, piece), to_lan(expected))


@only_on("v1model")
class MarkPastTheList(RouterTest):
    def runTest(self):
        self.check(arriving(UP, data(OWN, marks=[3])), bits_past_list=1)
