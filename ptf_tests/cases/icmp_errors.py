"""Time Exceeded and Packet Too Big."""

from scapy.layers.inet6 import ICMPv6PacketTooBig, ICMPv6TimeExceeded, IPv6

from ptf_tests.harness.case import RouterTest, only_on
from ptf_tests.harness.packets import arriving, data, leaving, request, served, unicast
from ptf_tests.harness.setup import FIVE, LAN, NARROW, OWN, R4, SENDER, UP, host


def error(message, quoted):
    return leaving(UP, IPv6(src=R4, dst=SENDER) / message / bytes(quoted)[:1232])


@only_on("v1model")
class TimeExceeded(RouterTest):
    """The quote is the whole packet, or as much as fits in 1280 bytes."""

    def runTest(self):
        sizes = (0, 5, 1183, 1184, 1185, 1452)
        packets = [unicast(FIVE[1], hlim=1, payload=b"\xa5" * size) for size in sizes]
        packets += [unicast(FIVE[1], hlim=0), data(OWN, FIVE, hlim=1), request(FIVE[1], hops=63)]
        for packet in packets:
            self.check(arriving(UP, packet), error(ICMPv6TimeExceeded(), packet), hop_limit=1)


class LastHopStillDelivers(RouterTest):
    def runTest(self):
        self.check(
            arriving(UP, data(FIVE, OWN, hlim=2, deliver=[1])), *served(LAN, OWN[1:], hlim=1)
        )


class NoErrorAboutAnError(RouterTest):
    def runTest(self):
        packet = IPv6(src=SENDER, dst=FIVE[1], hlim=1) / ICMPv6TimeExceeded() / bytes(48)
        self.check(arriving(UP, packet), hop_limit=1)


@only_on("v1model")
class PacketTooBig(RouterTest):
    def runTest(self):
        far, fits, too_much = host(70, 1), bytes(1232), bytes(1233)
        self.check(
            arriving(UP, unicast(far, 64, payload=fits)), *served(NARROW, [far], payload=fits)
        )
        too_big = error(ICMPv6PacketTooBig(mtu=1280), unicast(far, payload=too_much))
        self.check(arriving(UP, unicast(far, 64, payload=too_much)), too_big, too_big=1)
        self.check(
            arriving(UP, data([*OWN, far], payload=too_much)),
            *served(LAN, OWN[1:], payload=too_much),
            too_big,
            too_big=1,
        )
