"""The packets that the control planes of FRM and HBH both handle."""

from ipaddress import IPv6Address

import pytest
from scapy.layers.inet import UDP
from scapy.layers.inet6 import (
    ICMPv6MLDMultAddrRec,
    ICMPv6MLReport2,
    IPv6,
    IPv6ExtHdrHopByHop,
    RouterAlert,
)
from scapy.layers.l2 import Ether

from meadcast.rivals.datagrams import Datagram
from meadcast.rivals.listeners import Listeners

ONE, TWO = "02:00:00:00:00:01", "02:00:00:00:00:02"
SOURCE, GROUP = IPv6Address("fd14::1"), IPv6Address("ff3e::1")
TO_INCLUDE, TO_EXCLUDE, ALLOW, BLOCK = 3, 4, 5, 6


def report(mac, kind, *sources, group=GROUP):
    record = ICMPv6MLDMultAddrRec(rtype=kind, dst=str(group), sources=list(map(str, sources)))
    packet = IPv6(src="fe80::1", dst="ff02::16") / IPv6ExtHdrHopByHop(options=[RouterAlert()])
    return bytes(Ether(src=mac, dst=TWO) / packet / ICMPv6MLReport2(records=[record]))


@pytest.mark.parametrize("payload", [b"", b"odd", b"even"])
def test_datagrams_are_as_scapy_makes_them_and_damage_is_noticed(payload):
    datagram = Datagram(SOURCE, SOURCE + 1, 7707, payload, 9)
    packet = IPv6(src="fd14::1", dst="fd14::2", hlim=9) / UDP(sport=7707, dport=7707) / payload
    frame = bytes(Ether(src=ONE, dst=TWO) / packet)
    assert datagram.frame(ONE, TWO) == frame and Datagram.read(frame) == datagram
    assert Datagram.read(frame[:-1]) is None
    assert Datagram.read(frame[:-1] + bytes([frame[-1] ^ 1])) is None


@pytest.mark.parametrize(
    ("join", "leave", "sources"), [(TO_EXCLUDE, TO_INCLUDE, []), (ALLOW, BLOCK, [SOURCE])]
)
def test_a_lan_listens_until_its_last_host_leaves(join, leave, sources):
    listeners = Listeners()
    for mac in (ONE, TWO):
        listeners.hear(4, report(mac, join, *sources))
    listeners.hear(4, report(ONE, leave, *sources))
    assert listeners.ports() == {(SOURCE if sources else None, GROUP): {4}}
    listeners.hear(4, report(TWO, leave, *sources))
    assert listeners.ports() == {}


def test_one_host_cannot_overfill_the_tables():
    listeners, first = Listeners(), report(ONE, TO_EXCLUDE)
    for number in range(2000):
        listeners.hear(4, first[:-2] + number.to_bytes(2))
    assert len(listeners.ports()) == 1024


def test_truncated_reports_and_groups_of_link_scope_are_ignored():
    listeners, whole = Listeners(), report(ONE, ALLOW, SOURCE)
    for length in range(len(whole)):
        listeners.hear(4, whole[:length])
    listeners.hear(4, report(ONE, TO_EXCLUDE, group="ff02::1:ff00:1"))
    assert listeners.ports() == {}
