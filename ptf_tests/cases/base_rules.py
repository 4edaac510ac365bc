"""Data under the base rules."""

from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrHopByHop, RouterAlert

from meadcast.scapy_layer import MEADcastLinux
from ptf_tests.harness.case import RouterTest, only_on
from ptf_tests.harness.packets import arriving, data, leaving, request, response, served, unicast
from ptf_tests.harness.setup import (
    FIVE,
    GATEWAY,
    LAN,
    LONGEST,
    NOWHERE,
    OWN,
    R4,
    R5,
    R6,
    SIX,
    TO_R5,
    TO_R6,
    UP,
    host,
    hosts,
)


class ShortestList(RouterTest):
    def runTest(self):
        self.check(arriving(UP, data([R4, host(40, 1)])), *served(LAN, [host(40, 1)]))
        other = [R5, host(50, 1)]
        self.check(arriving(UP, data(other)), leaving(TO_R5, data(other, hops=1)))


class LongestList(RouterTest):
    def runTest(self):
        most = hosts(40, LONGEST - 1)
        self.check(arriving(UP, data([R4, *most])), *served(LAN, most))
        other = [R5, *hosts(50, LONGEST - 1)]
        self.check(arriving(UP, data(other)), leaving(TO_R5, data(other, hops=1)))
        branches = [[f"fd14::5:{n}", host(50, n)] for n in range(1, LONGEST // 2 + 1)]
        copies = (
            leaving(TO_R5, data(*branches, hops=1, deliver=[n])) for n in range(len(branches))
        )
        self.check(arriving(UP, data(*branches)), *copies)


class OwnBranch(RouterTest):
    """First, in the middle and last, under either of the router's addresses."""

    def runTest(self):
        self.become(capabilities=0)  # no guard, which would hide a branch that went unrecognised
        for own in (OWN, [GATEWAY, *OWN[1:]]):
            for branches in ([own, FIVE, SIX], [FIVE, own, SIX], [FIVE, SIX, own]):
                self.check(
                    arriving(UP, data(*branches)),
                    *served(LAN, own[1:]),
                    leaving(TO_R5, data(*branches, hops=1, deliver=[branches.index(FIVE)])),
                    leaving(TO_R6, data(*branches, hops=1, deliver=[branches.index(SIX)])),
                )


class DeliveredBranchesAreLeftAlone(RouterTest):
    def runTest(self):
        self.check(
            arriving(UP, data(OWN, FIVE, SIX, deliver=[1])),
            leaving(TO_R5, data(OWN, FIVE, SIX, hops=1, deliver=[1])),
        )
        self.check(arriving(UP, data(FIVE, OWN, SIX, deliver=[1])), *served(LAN, OWN[1:]))


class ChecksumOfZero(RouterTest):
    """A sum that comes out as 0 is sent as 0xffff, and 0xffff is a valid one to start from."""

    def runTest(self):
        for lucky in (*OWN[1:], FIVE[1]):
            # Adding a datagram's own checksum to its data makes the sum all ones.
            payload = bytes(unicast(lucky, payload=b"\0\0"))[46:48]
            self.assertEqual(IPv6(bytes(unicast(lucky, payload=payload)))[UDP].chksum, 0xFFFF)
            self.check(
                arriving(UP, data(OWN, FIVE, payload=payload)),
                *served(LAN, OWN[1:], payload=payload),
                leaving(TO_R5, data(OWN, FIVE, hops=1, deliver=[1], payload=payload)),
            )


class PayloadSizes(RouterTest):
    def runTest(self):
        for payload in (b"", b"odd", bytes(range(256)) * 5):
            self.check(
                arriving(UP, data(OWN, payload=payload)), *served(LAN, OWN[1:], payload=payload)
            )


class MinDsts(RouterTest):
    def runTest(self):
        self.become(min_dsts=3)
        self.check(
            arriving(UP, data(FIVE, SIX)),
            *served(TO_R5, FIVE[1:]),
            leaving(TO_R6, data(FIVE, SIX, hops=1, deliver=[1])),
        )


class TurnedOff(RouterTest):
    """A plain IPv6 router: only the hop limit changes, even in a malformed packet."""

    def runTest(self):
        self.become(enabled=False)
        for fields in ({}, {"entries": 31}, {"entries": 200}, {"segleft": 1}):
            self.check(
                arriving(UP, data(FIVE, OWN, **fields)),
                leaving(TO_R5, data(FIVE, OWN, hlim=63, **fields)),
            )
        onward = request(FIVE[1])
        onward.hlim = 63
        self.check(arriving(UP, request(FIVE[1])), leaving(TO_R5, onward))
        self.become()
        self.check(arriving(UP, data(OWN)), *served(LAN, OWN[1:]))


class BothRoutingTypes(RouterTest):
    def runTest(self):
        self.check(arriving(UP, data(OWN, type=254)), *served(LAN, OWN[1:]))
        self.check(arriving(UP, data(FIVE, type=254)), leaving(TO_R5, data(FIVE, hops=1, type=254)))
        self.check(arriving(UP, data(FIVE, type=4)), leaving(TO_R5, data(FIVE, hlim=63, type=4)))


class HopsStopAt63(RouterTest):
    def runTest(self):
        for hops in (62, 63):
            self.check(
                arriving(UP, data(FIVE, hops=hops, hlim=9)),
                leaving(TO_R5, data(FIVE, hops=63, hlim=8)),
            )


class RouterAlertInFront(RouterTest):
    def runTest(self):
        alert = IPv6ExtHdrHopByHop(options=[RouterAlert()])
        self.check(
            arriving(UP, data(OWN, FIVE, before=alert)),
            *served(LAN, OWN[1:]),
            leaving(TO_R5, data(OWN, FIVE, hops=1, deliver=[1], before=alert)),
        )


class UnroutableReceiver(RouterTest):
    def runTest(self):
        self.check(
            arriving(UP, data([R4, host(40, 1), NOWHERE, host(40, 2)])),
            *served(LAN, hosts(40, 2)),
            no_route=1,
        )
        self.check(
            arriving(UP, data([R5, NOWHERE, *FIVE[1:]])), *served(TO_R5, FIVE[1:]), no_route=1
        )


class LinuxWire(RouterTest):
    def runTest(self):
        self.become(linux=True)
        linux = {"layer": MEADcastLinux}
        self.check(
            arriving(UP, data(FIVE, OWN, SIX, **linux)),
            *served(LAN, OWN[1:]),
            leaving(TO_R5, data(FIVE, OWN, SIX, hops=1, deliver=[0], **linux)),
            leaving(TO_R6, data(FIVE, OWN, SIX, hops=1, deliver=[2], **linux)),
        )
        self.check(
            arriving(UP, request(FIVE[1], **linux)),
            leaving(TO_R5, request(FIVE[1], 1, **linux)),
            leaving(UP, response(R4, FIVE[1], 1, **linux)),
        )
        # The thesis author's sender writes these bytes for routers at entries 0, 3 and 6.
        header = bytes(data(FIVE, OWN, [R6, host(60, 1)], **linux))[40:56]
        self.assertEqual(header.hex(" ", 4), "1111fd00 08000000 00000092 00000092")


@only_on("v1model")
class NothingGoesToTheController(RouterTest):
    def runTest(self):
        stranger = host(40, 99)
        self.check(
            arriving(UP, data([R4, stranger, *OWN[1:]])), *served(LAN, OWN[1:]), no_neighbour=1
        )
        packet = self.packet_in()
        self.assertEqual(packet.payload, b"")
        self.assertEqual(packet.metadata["address"].to_bytes(16), bytes(unicast(stranger))[24:40])
        self.assertIsNone(self.switch.receive_packet(0))
