"""Routing, neighbour discovery and ping."""

import time

from scapy.layers.inet6 import (
    ICMPv6EchoReply,
    ICMPv6EchoRequest,
    ICMPv6MLQuery2,
    ICMPv6ND_NA,
    ICMPv6ND_NS,
    ICMPv6ND_RS,
    ICMPv6NDOptDstLLAddr,
    ICMPv6NDOptSrcLLAddr,
    IPv6,
    IPv6ExtHdrHopByHop,
    RouterAlert,
)
from scapy.layers.l2 import ARP, Ether

from ptf_tests.harness import setup as s
from ptf_tests.harness.case import RouterTest, only_on
from ptf_tests.harness.packets import arriving, leaving, unicast

HOST = s.host(40, 1)
HOST_MAC, LAN_MAC = s.host_mac(HOST), s.port_mac(s.LAN)


def solicitation(target, source=HOST, hlim=255):
    frame = Ether(src=HOST_MAC, dst="33:33:ff:40:ff:ff")
    return frame / IPv6(src=source, dst="ff02::1:ff40:ffff", hlim=hlim) / ICMPv6ND_NS(tgt=target)


def advertisement(target, to=HOST, mac=HOST_MAC, solicited=1):
    frame = Ether(src=LAN_MAC, dst=mac) / IPv6(src=target, dst=to, hlim=255)
    frame /= ICMPv6ND_NA(tgt=target, R=1, S=solicited, O=1) / ICMPv6NDOptDstLLAddr(lladdr=LAN_MAC)
    return s.LAN, frame


class Routes(RouterTest):
    def runTest(self):
        self.become(routes={**s.ROUTES, "fd14::2:50:2/128": s.TO_R6, "::/0": s.UP})
        for to, port in (
            (s.host(50, 1), s.TO_R5),
            (s.host(50, 2), s.TO_R6),
            (s.NOWHERE, s.UP),
            (HOST, s.LAN),
        ):
            self.check(arriving(s.UP, unicast(to, 64)), leaving(port, unicast(to, 63)))


class Refusals(RouterTest):
    def runTest(self):
        self.check(arriving(s.UP, unicast(s.NOWHERE)), no_route=1)
        self.check(arriving(s.UP, unicast(s.R4)), not_for_us=1)
        self.check(arriving(s.UP, unicast("ff0e::1")), not_for_us=1)
        self.check(arriving(s.UP, unicast("fe80::9")), unroutable_address=1)
        self.check(arriving(s.UP, unicast(HOST, source="fe80::9")), unroutable_address=1)
        self.check(arriving(s.UP, ARP(hwsrc=HOST_MAC, psrc="192.0.2.1")), not_ipv6=1)
        self.check((s.UP, Ether(src=HOST_MAC, dst=HOST_MAC) / unicast(HOST)), wrong_mac=1)
        self.become(ports=(s.TO_R5, s.LAN))
        self.check(arriving(s.UP, unicast(HOST)), unknown_port=1)


class Ping(RouterTest):
    def runTest(self):
        echo = {"id": 7, "seq": 9, "data": b"odd"}
        for own, other in ((s.R4, s.SENDER), (s.GATEWAY, s.SENDER), (s.LINK_LOCAL, "fe80::2")):
            self.check(
                arriving(s.UP, IPv6(src=other, dst=own, hlim=1) / ICMPv6EchoRequest(**echo)),
                leaving(s.UP, IPv6(src=own, dst=other) / ICMPv6EchoReply(**echo)),
            )


@only_on("v1model")
class DamagedPing(RouterTest):
    def runTest(self):
        damaged = IPv6(src=s.SENDER, dst=s.R4) / ICMPv6EchoRequest(cksum=1)
        self.check(arriving(s.UP, damaged), bad_icmp=1)


class Solicitations(RouterTest):
    def runTest(self):
        with_option = solicitation(s.GATEWAY) / ICMPv6NDOptSrcLLAddr(lladdr=HOST_MAC)
        self.check((s.LAN, with_option), advertisement(s.GATEWAY))
        self.check((s.LAN, solicitation(s.LINK_LOCAL)), advertisement(s.LINK_LOCAL))
        self.check(
            (s.LAN, solicitation(s.GATEWAY, source="::")),
            advertisement(s.GATEWAY, "ff02::1", "33:33:00:00:00:01", solicited=0),
        )
        for _ in range(0 if s.HARDWARE else 3):  # leave no report for the next test to find
            self.packet_in()
        self.check((s.LAN, solicitation(s.host(40, 2))), not_for_us=1)
        self.check((s.LAN, solicitation(s.GATEWAY, hlim=254)), bad_icmp=1)


@only_on("v1model")
class SolicitationsReachTheController(RouterTest):
    def runTest(self):
        with_option = solicitation(s.GATEWAY) / ICMPv6NDOptSrcLLAddr(lladdr=HOST_MAC)
        for frame in (with_option, solicitation(s.GATEWAY)):
            self.check((s.LAN, frame), advertisement(s.GATEWAY))
            self.assertEqual(
                self.packet_in(), (bytes(frame), {"reason": 1, "port": s.LAN, "address": 0})
            )


@only_on("v1model")
class SolicitationsAreCheckedAsRfc4861Says(RouterTest):
    def runTest(self):
        own_mac, other_mac = ICMPv6NDOptSrcLLAddr(lladdr=HOST_MAC), "02:00:00:00:09:09"
        anonymous_unicast = solicitation(s.GATEWAY, source="::")
        anonymous_unicast[Ether].dst, anonymous_unicast[IPv6].dst = LAN_MAC, s.GATEWAY
        for frame in (
            solicitation(s.GATEWAY) / ICMPv6NDOptSrcLLAddr(len=0),
            solicitation(s.GATEWAY) / ICMPv6NDOptSrcLLAddr(len=2),
            solicitation(s.GATEWAY, source="::") / own_mac,
            anonymous_unicast,
        ):
            self.check((s.LAN, frame), bad_icmp=1)

        nonce = b"\x0e\x01nonce!"  # Linux adds it to duplicate address detection (RFC 7527)
        self.check(
            (s.LAN, solicitation(s.GATEWAY, source="::") / nonce),
            advertisement(s.GATEWAY, "ff02::1", "33:33:00:00:00:01", solicited=0),
        )
        self.check(
            (s.LAN, solicitation(s.GATEWAY) / ICMPv6NDOptSrcLLAddr(lladdr=other_mac)),
            advertisement(s.GATEWAY, mac=other_mac),
        )
        for _ in range(2):
            self.packet_in()


@only_on("v1model")
class MulticastForRoutersReachesTheController(RouterTest):
    def runTest(self):
        def to(group, hlim=255, source="fe80::9"):
            frame = Ether(src=HOST_MAC, dst="33:33:00:00:00:01")
            return frame / IPv6(src=source, dst=group, hlim=hlim)

        moved = ICMPv6ND_NA(tgt=HOST, S=0) / ICMPv6NDOptDstLLAddr(lladdr=HOST_MAC)
        query = IPv6ExtHdrHopByHop(options=[RouterAlert()]) / ICMPv6MLQuery2()
        for port, frame in (
            (s.LAN, to("ff02::1") / moved),
            (s.LAN, to("ff02::2") / moved / b"\x0e\x01nonce!"),
            (s.LAN, to("ff02::2", source="::") / ICMPv6ND_RS()),
            (s.LAN, to("ff02::1", hlim=1) / query),
            (s.UP, to("ff02::1:ff00:4", hlim=1) / query),
        ):
            self.check((port, frame))
            self.assertEqual(
                self.packet_in(), (bytes(frame), {"reason": 1, "port": port, "address": 0})
            )
        self.check((s.LAN, to("ff02::1", hlim=254) / moved), bad_icmp=1)
        self.check((s.LAN, to("ff02::1") / moved / bytes(128)), bad_icmp=1)
        self.check((s.UP, to("ff02::1") / moved), not_for_us=1)
        self.check((s.LAN, to("ff02::1") / ICMPv6EchoRequest()), not_for_us=1)
        self.check((s.LAN, to("ff02::16", hlim=1) / query), not_for_us=1)


@only_on("v1model")
class AnAbsentHostIsReportedFourTimesASecondAtMost(RouterTest):
    def runTest(self):
        absent, other = s.host(40, 0x77), s.host(40, 0x78)
        started = time.monotonic()
        for to in [absent] * 30 + [other]:
            self.send(*arriving(s.UP, unicast(to)))
        self.assertEqual(self.new_drops(31), {"no_neighbour": 31})
        reports = 0
        while self.packet_in().metadata["address"] & 0xFF == 0x77:
            reports += 1
        self.assertTrue(1 <= reports <= 1 + 4 * (time.monotonic() - started), reports)


@only_on("v1model")
class TheControllerGetsItsOwnPacketBack(RouterTest):
    def runTest(self):
        self.switch.send_packet(b"echo" * 15, port=s.CPU)
        self.assertEqual(self.packet_in(), (b"echo" * 15, {"reason": 0, "port": 0, "address": 0}))


class AdvertisementsReachTheController(RouterTest):
    def runTest(self):
        sent = arriving(s.LAN, IPv6(src=HOST, dst=s.GATEWAY, hlim=255) / ICMPv6ND_NA(tgt=HOST))
        self.check(sent)
        self.assertEqual(self.packet_in().payload, bytes(sent[1]))


class LinkProbes(RouterTest):
    def runTest(self):
        def probe(*ports, after=None):
            """A switch that has passed it on gives it a source that none of its ports has."""
            source = "82" + s.port_mac(after)[2:] if after and not s.HARDWARE else HOST_MAC
            hops = b"".join(port.to_bytes(2) for port in ports)
            return bytes(Ether(src=source, dst=HOST_MAC, type=0x88B5) / hops / b"serial")

        self.switch.send_packet(probe(7), port=s.TO_R5)
        self.expect((s.TO_R5, probe(7)))
        self.check((s.UP, probe(s.TO_R6, s.CPU)), (s.TO_R6, probe(s.CPU, after=s.UP)))
        self.check((s.TO_R6, probe(s.CPU)))
        self.assertEqual(self.packet_in(), (probe(), {"reason": 3, "port": s.TO_R6, "address": 0}))
        self.check((s.UP, probe(448)), unknown_port=1)
        self.check((s.LAN, probe(s.UP)), not_ipv6=1)

        bounced = IPv6(src=s.R4, dst=s.R4, nh=253) / b"serial"
        self.check(arriving(s.UP, bounced))
        self.assertEqual(self.packet_in().metadata["port"], s.UP)
        self.check(arriving(s.LAN, bounced), not_for_us=1)
        if not s.HARDWARE:  # Nobody else's packets get to the controller unmetered.
            self.check(arriving(s.UP, IPv6(src=s.SENDER, dst=s.R4, nh=253)), not_for_us=1)
