from ipaddress import IPv6Address

import pytest
from scapy.layers.inet6 import ICMPv6ND_NS, ICMPv6NDOptSrcLLAddr, IPv6
from scapy.layers.l2 import Ether

from meadcast.controller import frames, hosts
from meadcast.topology import load

LAN = load("diamond").lan_of["c5001"]
PORT, MAC, NEW = LAN.port.number, "02:00:00:00:00:99", LAN.prefix[0x99]


def table(size=16384):
    learned = hosts.LearnedHosts()
    learned.set_lans([LAN], size, now=0)
    return learned


def test_a_solicitation_is_as_scapy_builds_it():
    expected = (
        Ether(src=LAN.port.mac, dst="33:33:ff:50:00:99")
        / IPv6(src=str(LAN.gateway), dst="ff02::1:ff50:99")
        / ICMPv6ND_NS(tgt=str(NEW))
        / ICMPv6NDOptSrcLLAddr(lladdr=LAN.port.mac)
    )
    assert frames.solicitation(LAN, NEW) == bytes(expected)


@pytest.mark.parametrize(
    ("port", "address"),
    [(PORT + 1, NEW), (PORT, IPv6Address("fd99::1")), (PORT, LAN.gateway), (PORT, LAN.prefix[1])],
    ids=["other port", "other prefix", "gateway", "listed host"],
)
def test_what_is_not_a_new_host_of_the_lan_is_not_learned(port, address):
    learned = table()
    assert not learned.learn(port, address, MAC, 0)
    assert not learned.where_to_ask(port, address, 0)
    assert learned.neighbours() == {}


@pytest.mark.parametrize(("size", "room"), [(16384, 1024), (10, 8)])
def test_a_full_table_keeps_its_hosts_and_still_follows_their_macs(size, room):
    learned = table(size)
    for number in range(2000):
        learned.learn(PORT, NEW + number, MAC, 0)
    assert (len(learned), learned.refused) == (room, 2000 - room)
    assert not learned.learn(PORT, NEW, MAC, 0)
    assert learned.learn(PORT, NEW, "02:00:00:00:00:aa", 0)


def test_an_address_is_solicited_once_a_second():
    learned = table()
    asked = [bool(learned.where_to_ask(PORT, NEW, now)) for now in (0, 0.5, 1.1, 1.2)]
    assert asked == [True, False, True, False]


def test_a_silent_host_is_forgotten_and_an_answering_one_kept():
    learned, silent, asked = table(), NEW + 1, []
    learned.replace({NEW: MAC, silent: MAC}, 0)
    for now in range(100):
        for _, address in learned.refresh(now):
            asked.append((now, address))
            if address == NEW:
                learned.learn(PORT, NEW, MAC, now)
    assert [now for now, address in asked if address == silent] == [30, 31, 32, 33, 34]
    assert [now for now, address in asked if address == NEW] == [30, 60, 90]
    assert learned.neighbours() == {NEW: MAC}


def test_a_claim_without_override_displaces_no_mac_but_has_the_host_asked():
    learned, other = table(), "02:00:00:00:00:aa"
    assert not learned.learn(PORT, NEW, None, 0)
    assert learned.learn(PORT, NEW, MAC, 0, overrides=False)
    assert not learned.learn(PORT, NEW, other, 1, overrides=False)
    assert (learned.neighbours(), learned.refresh(1)) == ({NEW: MAC}, [(LAN, NEW)])
    assert not learned.learn(PORT, NEW, None, 1)  # an answer that leaves its MAC out
    assert (learned.neighbours(), learned.refresh(30)) == ({NEW: MAC}, [])


def test_listed_hosts_are_made_to_speak_before_a_bridge_forgets_them():
    learned = table()
    asked = [now for now in range(800) for _, to in learned.refresh(now) if to == LAN.prefix[1]]
    assert asked == [240, 480, 720]
