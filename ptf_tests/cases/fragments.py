"""Lists on fragments."""

from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, IPv6ExtHdrHopByHop, RouterAlert

from meadcast.scapy_layer import MEADcast, fragment, port_list
from ptf_tests.harness.case import RouterTest
from ptf_tests.harness.packets import arriving, data, leaving, unicast
from ptf_tests.harness.setup import (
    EXTENDED,
    FIVE,
    FRAGMENTS,
    LAN,
    LONGEST,
    OWN,
    R4,
    R5,
    SENDER,
    SIX,
    TO_R5,
    TO_R6,
    UP,
    host,
    hosts,
)

PAYLOAD = bytes(range(251)) * 6  # 1,514 bytes with its header: 189 units of 8, and 2 more
PIECES = ((0, 504), (504, 1008), (1008, 1514))


def identification(skipped):
    """That of a copy after so many entries. The first byte wraps round."""
    return int.from_bytes([(0xFD + skipped) % 256, 0x34, 0x56, 0x78])


def listed(*branches, skipped=0, **options):
    packet = data(*branches, payload=PAYLOAD, **options)
    return fragment(packet, len(PIECES), identification(skipped))


def plain(to, skipped, port=5001):
    datagram = bytes(unicast(to, port=port, payload=PAYLOAD))[40:]
    return [
        IPv6(src=SENDER, dst=to, hlim=63)
        / IPv6ExtHdrFragment(nh=17, offset=start // 8, m=end < 1514, id=identification(skipped))
        / datagram[start:end]
        for start, end in PIECES
    ]


def served(receivers, ports=None):
    pairs = zip(receivers, ports or [5001] * len(receivers), strict=True)
    return [(LAN, plain(to, number, port)) for number, (to, port) in enumerate(pairs)]


def piece(content, **fields):
    packet = data(FIVE)
    packet[MEADcast].remove_payload()
    return packet / IPv6ExtHdrFragment(**{"nh": 17} | fields) / content


def start_of(length, size, checksum=1):
    return bytes(UDP(len=length, chksum=checksum)).ljust(size, b"\0")


class FragmentTest(RouterTest):
    def check_each(self, sent, *expected):
        """`expected` holds (port, fragments). The last goes first, as no state is kept."""
        for number in reversed(range(len(PIECES))):
            frames = [leaving(port, fragments[number]) for port, fragments in expected]
            self.check(arriving(UP, sent[number]), *frames)


class ServedWithTheFragmentHeaderOn(FragmentTest):
    def runTest(self):
        alert = IPv6ExtHdrHopByHop(options=[RouterAlert()])
        for options in ({}, {"to_router": True}, {"before": alert}):
            self.check_each(listed(OWN, **options), *served(OWN[1:]))


class CutUnderTheBaseRules(FragmentTest):
    def runTest(self):
        self.check_each(
            listed(FIVE, SIX),
            (TO_R5, listed(FIVE, SIX, hops=1, deliver=[0])),
            (TO_R6, listed(FIVE, SIX, hops=1, deliver=[1], skipped=3)),
        )


class TrimmedAndAddressedToRouters(FragmentTest):
    def runTest(self):
        self.check_each(
            listed(FIVE, SIX, [R5, host(50, 9)], split=[0, 1, 1], to_router=True),
            (TO_R5, listed(FIVE, split=[0], hops=1, to_router=True)),
            (TO_R6, listed(SIX, split=[0], hops=1, to_router=True, skipped=3)),
            (TO_R5, plain(host(50, 9), skipped=7)),
        )


class TwoRunsForOneRouterDifferInIdentification(FragmentTest):
    def runTest(self):
        again, onward = [R5, host(50, 8), host(50, 9)], {"split": [0], "hops": 1, "to_router": True}
        self.check_each(
            listed(FIVE, again, split=[0, 1], to_router=True),
            (TO_R5, listed(FIVE, **onward)),
            (TO_R5, listed(again, skipped=3, **onward)),
        )


class GuardServesThem(FragmentTest):
    def runTest(self):
        self.check_each(listed([R5, *OWN[1:]]), *served(OWN[1:]))


class PortsInsideAreTrimmedWithTheList(FragmentTest):
    def runTest(self):
        for count in (2, 3, 4, 5, LONGEST - 5):
            five, its_ports = [R5, *hosts(50, count)], [0, *range(6000, 6000 + count)]
            self.check_each(
                listed(SIX, five, split=[0, 1], ports=[0, 1, 2, 3, *its_ports]),
                (TO_R6, listed(SIX, split=[0], ports=[0, 1, 2, 3], hops=1)),
                (TO_R5, listed(five, split=[0], ports=its_ports, hops=1, skipped=4)),
            )


class EachPortOfAHostGetsItsOwnIdentification(FragmentTest):
    def runTest(self):
        twice = host(40, 1)
        self.check_each(
            listed([R4, twice, twice], ports=[0, 6000, 7000]),
            *served([twice, twice], [6000, 7000]),
        )


class PortListMayFollowTheHeader(FragmentTest):
    def runTest(self):
        sent, ports = [], [0, 6000, 7000]
        for inside in listed(OWN, ports=ports):
            front = data(OWN)
            front[MEADcast].remove_payload()
            sent.append(front / port_list(*ports) / inside[MEADcast].payload)
        self.check_each(sent, *served(OWN[1:], ports[1:]))


class MalformedFragments(FragmentTest):
    def runTest(self):
        faults = {
            "bad_fragment": [
                piece(b"", offset=9),
                piece(bytes(12), offset=9, m=1),
                piece(bytes(8), offset=8191),
                piece(start_of(16, 16), m=1),
                piece(start_of(24, 16)),
            ],
            "truncated": [piece(bytes(7), m=1)],
            "not_udp": [piece(bytes(24), nh=6, m=1), piece(bytes(24), nh=60, offset=9)],
            "no_checksum": [piece(start_of(99, 16, checksum=0), m=1)],
        }
        for reason, packets in faults.items():
            for packet in packets:
                self.check(arriving(UP, packet), **{reason: 1})


class RefusedUnlessAnnounced(RouterTest):
    def runTest(self):
        self.become(capabilities=EXTENDED & ~FRAGMENTS)
        for packet in listed(OWN):
            self.check(arriving(UP, packet), fragment=1)
