"""Where the hardware profile differs: it announces no more than it has, and misreads nothing."""

from ipaddress import IPv6Address

from scapy.layers.inet6 import ICMPv6EchoReply, ICMPv6EchoRequest, IPv6

from meadcast.scapy_layer import MEADcast, MEADcastLinux
from ptf_tests.harness import setup as s
from ptf_tests.harness.case import RouterTest, only_on
from ptf_tests.harness.packets import arriving, data, leaving, request, response, served, unicast
from ptf_tests.harness.setup import FIVE, LAN, LONGEST, OWN, R4, R5, TO_R5, TO_R6, UP, host


@only_on("hardware")
class AnnouncesOnlyWhatItHas(RouterTest):
    """Whatever else it is told, it gives no tag unless it is told that it has a key."""

    def runTest(self):
        for told, announced in ((0xFFFF ^ s.TAG, 0xFC00), (0x5800, 0x5800), (0, 0)):
            self.become(capabilities=told)
            self.check(
                arriving(UP, request(FIVE[1], reserved=s.TAG)),
                leaving(TO_R5, request(FIVE[1], 1, reserved=s.TAG)),
                leaving(UP, response(R4, FIVE[1], 1, reserved=announced | LONGEST)),
            )


@only_on("hardware")
class LongerListsAreDropped(RouterTest):
    def runTest(self):
        for entries in range(LONGEST + 1, 33):
            self.check(arriving(UP, data([R4, *s.hosts(40, entries - 1)])), list_too_long=1)


@only_on("hardware")
class BranchAtEveryEntry(RouterTest):
    """Each way through the parser, and each row of the tables, on both wires."""

    def runTest(self):
        for layer in (MEADcast, MEADcastLinux):
            self.become(linux=layer is MEADcastLinux)
            for start in range(2, LONGEST - 1):
                first, own = [R5, *s.hosts(50, start - 1)], [R4, *s.hosts(40, LONGEST - start - 1)]
                onward = leaving(TO_R5, data(first, own, hops=1, deliver=[0], layer=layer))
                self.check(
                    arriving(UP, data(first, own, layer=layer)), onward, *served(LAN, own[1:])
                )
                self.check(
                    arriving(UP, data(first, own, deliver=[1], layer=layer)), *served(LAN, own[1:])
                )


@only_on("hardware")
class ListAddressesAreCheckedAsTheyAreUsed(RouterTest):
    def runTest(self):
        self.become(routes={**s.ROUTES, "::/0": TO_R6})
        for bad in ("ff02::1", "fe80::1", "febf::1", "::1", "::"):
            self.check(arriving(UP, data([*OWN, bad])), *served(LAN, OWN[1:]), bad_list_address=1)
            self.check(
                arriving(UP, data(OWN, [R5, bad, FIVE[1]])),
                *served(LAN, OWN[1:]),
                *served(TO_R5, [FIVE[1]]),
                bad_list_address=1,
            )


@only_on("hardware")
class ErrorsAreCountedAndNotSent(RouterTest):
    def runTest(self):
        for packet in (unicast(FIVE[1], hlim=1), unicast(FIVE[1], hlim=0), data(OWN, hlim=1)):
            self.check(arriving(UP, packet), hop_limit=1)
        far, fits, too_much = host(70, 1), bytes(1232), bytes(1233)
        self.check(
            arriving(UP, unicast(far, 64, payload=fits)), *served(s.NARROW, [far], payload=fits)
        )
        self.check(
            arriving(UP, data([*OWN, far], payload=too_much)),
            *served(LAN, OWN[1:], payload=too_much),
            too_big=1,
        )


@only_on("hardware")
class EchoChecksumFollowsTheRequest(RouterTest):
    """Across the borrow, and for a damaged request, whose reply is as much off."""

    def runTest(self):
        def message(kind, **fields):
            ends = (s.SENDER, R4) if kind is ICMPv6EchoRequest else (R4, s.SENDER)
            return IPv6(src=ends[0], dst=ends[1]) / kind(**fields)

        to_zero = int.from_bytes(bytes(message(ICMPv6EchoRequest))[42:44])
        for checksum in (0, 0xFF, 0x100, 0x101):
            seq = (to_zero - checksum) % 0xFFFF
            self.check(
                arriving(UP, message(ICMPv6EchoRequest, seq=seq)),
                leaving(UP, message(ICMPv6EchoReply, seq=seq)),
            )
        self.check(
            arriving(UP, message(ICMPv6EchoRequest, cksum=0x1234)),
            leaving(UP, message(ICMPv6EchoReply, cksum=0x1134)),
        )


@only_on("hardware")
class ControllerSeesNoList(RouterTest):
    def runTest(self):
        stranger = host(40, 99)
        self.check(
            arriving(UP, data([R4, stranger, *OWN[1:]])), *served(LAN, OWN[1:]), no_neighbour=1
        )
        packet = self.packet_in()
        self.assertEqual(packet.payload[14:], bytes(unicast(stranger)))
        self.assertEqual(
            packet.metadata, {"reason": 2, "port": LAN, "address": int(IPv6Address(stranger))}
        )
