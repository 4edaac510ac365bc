"""The FRM router. Its edges here have bits chosen by hand: the switch itself hashes nothing."""

from ipaddress import IPv6Address

from scapy.layers.inet6 import IPv6
from scapy.utils import checksum

from meadcast.p4rt import MulticastGroup, Replica, Ternary, entry
from ptf_tests.harness import rival
from ptf_tests.harness import setup as s
from ptf_tests.harness.packets import arriving, leaving, unicast
from ptf_tests.harness.rival import GROUP, LOCAL_SENDER, from_lan, onto_lan
from ptf_tests.harness.setup import LAN, NARROW, R2, R4, R5, SENDER, TO_R5, TO_R6, UP

CACHE_MISS, UNWANTED = 6, 7  # reasons for a packet-in
FRM_PORT, HASHES = 7708, 3
LENGTHS = (32, 100, 256)
NEIGHBOURS = (UP, TO_R5, TO_R6, NARROW)
TRANSIT = frozenset(Replica(port, 1) for port in NEIGHBOURS)
FOR_GROUP = {"group": IPv6Address(GROUP)}


def edge(port, length=100):
    """A bit at each end of the filter, and one that all edges share."""
    return 1 << port | 1 << 8 * length - port | 1 << 100


def shim(bits, length=100, hashes=HASHES):
    first, body = (hashes << 12 | length // 4).to_bytes(2), bits.to_bytes(length)
    return first + checksum(first + body).to_bytes(2) + body


def shimmed(header, hlim=63, source=SENDER, **datagram):
    inner = bytes(unicast(GROUP, source=source, **datagram))[40:]
    return IPv6(src=source, dst=GROUP, hlim=hlim, nh=254) / (header + inner)


def edges(length=100):
    yield MulticastGroup(1, TRANSIT)
    for port in NEIGHBOURS:
        link = {"source_mac": s.port_mac(port), "next_hop_mac": s.peer_mac(port)}
        yield entry("peers", {"port": port}, "to_peer", mtu=s.Setup().mtu(port), **link)
        bits = edge(port, length)
        match = {"hashes": HASHES, "words": length // 4, "filter": Ternary(bits, bits)}
        yield entry("any_edge", match, "in_tree", priority=1)
        yield entry("edges", match | {"port": port}, "in_tree", priority=1)


def listeners():
    yield MulticastGroup(2, TRANSIT | {Replica(LAN)})
    yield entry("local_members", FOR_GROUP, "deliver", copies=2)


def cached(*copies):
    """Each copy is a port and a shim. The sender's LAN has listeners too."""
    replicas = [Replica(LAN)]
    for number, (port, header) in enumerate(copies, 2):
        replicas.append(Replica(port, number))
        fields = {"words": header[1], "checksum": header[2:4], "filter": header[4:]}
        yield entry("shims", {"replica": number}, "add_shim", hashes=HASHES, **fields)
    yield MulticastGroup(3, frozenset(replicas))
    yield entry("header_cache", FOR_GROUP, "originate", copies=3)


class _FrmTest(rival.RivalTest):
    program = "frm"

    def check_transit(self, header, *ports, also=(), **drops):
        onward = [leaving(port, shimmed(header)) for port in ports]
        self.check(arriving(UP, shimmed(header, 64)), *onward, *also, **drops)


class PlainIpv6(_FrmTest):
    def runTest(self):
        self.check_plain_ipv6()


class Hosts(_FrmTest):
    def runTest(self):
        self.become(*edges(), *cached((TO_R5, shim(0))))
        self.check_hosts()
        own_shim = shimmed(shim(edge(TO_R5)), source=LOCAL_SENDER)
        self.check(from_lan(own_shim), not_for_us=1)


class Transit(_FrmTest):
    """With no entry for the group, copies take the edges in the filter, and no way back."""

    def runTest(self):
        for length in LENGTHS:
            self.become(*edges(length))
            five, six = edge(TO_R5, length), edge(TO_R6, length)
            self.check_transit(shim(five | six, length), TO_R5, TO_R6)
            self.check_transit(shim(five | six & ~(1 << TO_R6), length), TO_R5)
            self.check_transit(shim((1 << 8 * length) - 1, length), TO_R5, TO_R6, NARROW)


class Delivery(_FrmTest):
    def runTest(self):
        datagram = [onto_lan(unicast(GROUP))]
        for length in LENGTHS:
            self.become(*edges(length), *listeners())
            self.check_transit(shim(0, length), also=datagram)
            self.check_transit(shim(edge(TO_R6, length), length), TO_R6, also=datagram)


class Origin(_FrmTest):
    """A child gets a copy for each of its shims, and the sender's LAN gets none."""

    def runTest(self):
        copies = [(TO_R5, shim(5 << 250, 32)), (TO_R5, shim(1 << 799)), (UP, shim(9 << 2044, 256))]
        self.become(*edges(), *cached(*copies))
        self.check(
            from_lan(unicast(GROUP, 64, LOCAL_SENDER)),
            *(leaving(port, shimmed(header, source=LOCAL_SENDER)) for port, header in copies),
        )


class CacheMiss(_FrmTest):
    def runTest(self):
        waiting = from_lan(unicast(GROUP, 63, LOCAL_SENDER))
        self.check_upcall(from_lan(unicast(GROUP, 64, LOCAL_SENDER)), CACHE_MISS, waiting)
        self.become(*edges(), *cached((TO_R5, shim(6))))
        self.switch.send_packet(bytes(waiting[1]), port=rival.AS_IF_ARRIVED + LAN)
        self.expect(leaving(TO_R5, shimmed(shim(6), source=LOCAL_SENDER)))


class TheShimCountsTowardsTheMtu(_FrmTest):
    def runTest(self):
        self.become(*edges(), *cached((NARROW, shim(0))))
        fits = bytes(1280 - 40 - 104 - 8)
        self.check(
            from_lan(unicast(GROUP, 64, LOCAL_SENDER, payload=fits)),
            leaving(NARROW, shimmed(shim(0), source=LOCAL_SENDER, payload=fits)),
        )
        self.check(from_lan(unicast(GROUP, 64, LOCAL_SENDER, payload=fits + b"x")), too_big=1)


class Unwanted(_FrmTest):
    def runTest(self):
        self.become(*edges())
        for header in (shim(0), shim(edge(TO_R5), hashes=4)):
            seen = arriving(UP, shimmed(header))
            self.check_upcall(arriving(UP, shimmed(header, 64)), UNWANTED, seen)


class DropRule(_FrmTest):
    """It holds for one neighbour and one shim."""

    def runTest(self):
        refused = shim(edge(TO_R5) | edge(TO_R6))
        rule = entry("drop_rules", FOR_GROUP | {"port": TO_R5, "checksum": refused[2:4]}, "refuse")
        self.become(*edges(), rule)
        self.check_transit(refused, TO_R6, not_for_us=1)
        self.check_transit(shim(edge(TO_R5)), TO_R5)


class Malformed(_FrmTest):
    def runTest(self):
        self.become(*edges(), *listeners())
        good = shim(edge(TO_R5))
        self.check_transit(good[:50] + b"\x01" + good[51:], no_checksum=1)
        self.check_transit(shim(1, 28), length_mismatch=1)
        self.check_transit(good[:20], length_mismatch=1)
        self.check_transit(good + bytes(4), length_mismatch=1)
        self.check(arriving(UP, shimmed(good, 1)), hop_limit=1)
        self.check(arriving(UP, unicast(GROUP)), not_for_us=1)


class Messages(_FrmTest):
    """Only those of a neighbour, and for this router."""

    def runTest(self):
        self.check_upcall(arriving(UP, unicast(R4, 64, R2, port=FRM_PORT)), rival.MESSAGE)
        self.check(arriving(LAN, unicast(R4, 64, LOCAL_SENDER, port=FRM_PORT)), not_for_us=1)
        passing = unicast(R5, 64, R2, port=FRM_PORT)
        self.check(arriving(UP, passing), leaving(TO_R5, unicast(R5, 63, R2, port=FRM_PORT)))
