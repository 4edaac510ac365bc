"""The base class of the tests of FRM and HBH, whose routers stand where `Setup` has R4."""

from ipaddress import IPv6Address

from scapy.layers.inet6 import (
    ICMPv6EchoReply,
    ICMPv6EchoRequest,
    ICMPv6MLDMultAddrRec,
    ICMPv6MLReport2,
    ICMPv6TimeExceeded,
    IPv6,
    IPv6ExtHdrFragment,
    IPv6ExtHdrHopByHop,
    RouterAlert,
)
from scapy.layers.l2 import Ether

from meadcast.p4rt import Entry, default_action, entry
from ptf_tests.harness import setup as s
from ptf_tests.harness.case import RouterTest
from ptf_tests.harness.packets import arriving, leaving, udp, unicast
from ptf_tests.harness.tables import entities

GROUP, GROUP_MAC = "ff3e::8000:1389", "33:33:80:00:13:89"  # 0x1389 is port 5001
LOCAL_SENDER = s.host(40, 1)
LISTENERS, MESSAGE = 4, 5  # reasons for a packet-in
AS_IF_ARRIVED = 256


def from_lan(packet):
    return s.LAN, Ether(src=s.host_mac(LOCAL_SENDER), dst=GROUP_MAC) / packet


def onto_lan(packet):
    return s.LAN, Ether(src=s.port_mac(s.LAN), dst=GROUP_MAC) / packet


class RivalTest(RouterTest):
    def become(self, *own):
        shared = self.switch.pipeline.schema.tables
        self.switch.sync(
            {
                *(e for e in entities(s.Setup()) if isinstance(e, Entry) and e.table in shared),
                default_action("settings", "configure", address=IPv6Address(s.R4)),
                entry("lans", {"port": s.LAN}, "on_lan", source_mac=s.port_mac(s.LAN), mtu=1500),
                *own,
            }
        )

    def check_upcall(self, sent, reason, expected=None):
        """The frame goes to the control plane, by default unchanged, and nowhere else."""
        self.send(*sent)
        payload, metadata = self.packet_in()
        self.assertEqual((metadata["reason"], metadata["port"]), (reason, sent[0]))
        self.assertEqual(payload, bytes((expected or sent)[1]))
        self.expect()

    def check_plain_ipv6(self):
        far = s.FIVE[1]
        self.check(arriving(s.UP, unicast(far, 64)), leaving(s.TO_R5, unicast(far)))
        self.check(
            arriving(s.UP, IPv6(src=s.SENDER, dst=s.R4) / ICMPv6EchoRequest(data=b"ping")),
            leaving(s.UP, IPv6(src=s.R4, dst=s.SENDER) / ICMPv6EchoReply(data=b"ping")),
        )
        error = IPv6(src=s.R4, dst=s.SENDER) / ICMPv6TimeExceeded() / bytes(unicast(far, 1))
        self.check(arriving(s.UP, unicast(far, 1)), leaving(s.UP, error), hop_limit=1)

    def check_hosts(self):
        report = IPv6(src="fe80::1", dst="ff02::16", hlim=1)
        report /= IPv6ExtHdrHopByHop(options=[RouterAlert()])
        report /= ICMPv6MLReport2(records=[ICMPv6MLDMultAddrRec(dst=GROUP)])
        self.check_upcall(from_lan(report), LISTENERS)
        self.check(arriving(s.UP, report), not_for_us=1)
        self.check(from_lan(unicast(GROUP, 64, s.SENDER)), spoofed_source=1)
        self.check(from_lan(unicast(GROUP, 1, LOCAL_SENDER)), hop_limit=1)
        self.check(from_lan(unicast("ff02::8000:1389", 64, LOCAL_SENDER)), not_for_us=1)
        fragment = IPv6(src=LOCAL_SENDER, dst=GROUP) / IPv6ExtHdrFragment(m=1) / udp()
        self.check(from_lan(fragment), fragment=1)
