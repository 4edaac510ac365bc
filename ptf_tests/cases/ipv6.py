"""Routing, neighbour discovery and ping."""

from scapy.layers.inet6 import (
    ICMPv6EchoReply,
    ICMPv6EchoRequest,
    ICMPv6ND_NA,
    ICMPv6ND_NS,
    ICMPv6NDOptDstLLAddr,
    ICMPv6NDOptSrcLLAddr,
    IPv6,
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


class AdvertisementsReachTheController(RouterTest):
    def runTest(self):
        sent = arriving(s.LAN, IPv6(src=HOST, dst=s.GATEWAY, hlim=255) / ICMPv6ND_NA(tgt=HOST))
        self.check(sent)
        self.assertEqual(self.packet_in().payload, bytes(sent[1]))


class LinkProbes(RouterTest):
    def runTest(self):
        def probe(*ports):
            hops = b"".join(port.to_bytes(2) for port in ports)
            return bytes(Ether(src=HOST_MAC, dst=HOST_MAC, type=0x88B5) / hops / b"serial")

        self.switch.send_packet(probe(7), port=s.TO_R5)
        self.expect((s.TO_R5, probe(7)))
        self.check((s.UP, probe(s.TO_R6, s.CPU)), (s.TO_R6, probe(s.CPU)))
        self.check((s.TO_R6, probe(s.CPU)))
        self.assertEqual(self.packet_in(), (probe(), {"reason": 3, "port": s.TO_R6, "address": 0}))
        self.check((s.UP, probe(448)), unknown_port=1)
        self.check((s.LAN, probe(s.UP)), not_ipv6=1)

        bounced = IPv6(src=s.R4, dst=s.R4, nh=253) / b"serial"
        self.check(arriving(s.UP, bounced))
        self.assertEqual(self.packet_in().metadata["port"], s.UP)
        self.check(arriving(s.LAN, bounced), not_for_us=1)
