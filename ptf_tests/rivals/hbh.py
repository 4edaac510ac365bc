"""The HBH router: recursive unicast, and the messages that its control plane must see."""

from ipaddress import IPv6Address

from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6

from meadcast.p4rt import MulticastGroup, Replica, entry
from ptf_tests.harness import rival
from ptf_tests.harness.packets import arriving, leaving, unicast
from ptf_tests.harness.rival import GROUP, LOCAL_SENDER, from_lan, onto_lan
from ptf_tests.harness.setup import LAN, R4, R5, SENDER, SIX, TO_R5, TO_R6, UP

RECEIVER = SIX[1]  # one that has joined by itself
HBH_PORT = 7707


def mft(source, *nodes, lan=False):
    replicas = [Replica(LAN)] * lan
    for number, node in enumerate(nodes, 2):
        replicas.append(Replica(448 + number, number))
        yield entry("next_nodes", {"replica": number}, "to_node", address=IPv6Address(node))
    yield MulticastGroup(7, frozenset(replicas))
    yield entry("channels", {"source": IPv6Address(source), "port": 5001}, "replicate", copies=7)


class _HbhTest(rival.RivalTest):
    program = "hbh"


class PlainIpv6(_HbhTest):
    def runTest(self):
        self.check_plain_ipv6()


class Hosts(_HbhTest):
    def runTest(self):
        self.become(*mft(LOCAL_SENDER, R5))
        self.check_hosts()


class Branches(_HbhTest):
    """Each copy has its own destination and checksum, and has lost one from its hop limit."""

    def runTest(self):
        self.become(*mft(SENDER, R5, RECEIVER, lan=True))
        self.check(
            arriving(UP, unicast(R4, 64)),
            leaving(TO_R5, unicast(R5)),
            leaving(TO_R6, unicast(RECEIVER)),
            onto_lan(unicast(GROUP)),
        )


class OnlyDataForItselfAndOfItsChannels(_HbhTest):
    def runTest(self):
        self.become(*mft(SENDER, R5, RECEIVER))
        self.check(arriving(UP, unicast(R5, 64)), leaving(TO_R5, unicast(R5)))
        self.check(arriving(UP, unicast(R4, port=5002)), not_for_us=1)
        self.check(arriving(UP, unicast(R4, source=RECEIVER)), not_for_us=1)
        self.check(arriving(UP, unicast(GROUP)), not_for_us=1)
        unchecked = IPv6(src=SENDER, dst=R4) / UDP(dport=5001, chksum=0)
        self.check(arriving(UP, unchecked), no_checksum=1)


class FirstHop(_HbhTest):
    """A sender's multicast becomes unicast, and does not return to its LAN."""

    def runTest(self):
        self.become(*mft(LOCAL_SENDER, R5, lan=True))
        self.check(
            from_lan(unicast(GROUP, 64, LOCAL_SENDER)),
            leaving(TO_R5, unicast(R5, source=LOCAL_SENDER)),
        )
        self.check(from_lan(unicast("ff3e::1389", 64, LOCAL_SENDER)), not_for_us=1)


class ACopyForItselfIsNotCopiedAgain(_HbhTest):
    def runTest(self):
        self.become(*mft(SENDER, R4, R5))
        self.check(arriving(UP, unicast(R4, 64)), leaving(TO_R5, unicast(R5)), not_for_us=1)


class Messages(_HbhTest):
    """They are intercepted whatever their destination, and the control plane can pass them on."""

    def runTest(self):
        for to in (R4, R5):
            seen = arriving(UP, unicast(to, 63, port=HBH_PORT))
            self.check_upcall(arriving(UP, unicast(to, 64, port=HBH_PORT)), rival.MESSAGE, seen)
        self.switch.send_packet(bytes(seen[1]), port=rival.AS_IF_ARRIVED)
        self.expect(leaving(TO_R5, unicast(R5, 63, port=HBH_PORT)))
