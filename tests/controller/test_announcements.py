"""Router advertisements and MLD reports: their bytes by scapy, and their times by the RFCs."""

import math
from ipaddress import IPv6Address
from itertools import pairwise

import pytest
from scapy.layers import inet6
from scapy.layers.l2 import Ether

from meadcast.controller.announcements import Announcements
from meadcast.controller.hearing import Query
from meadcast.topology import loads

MAC, LINK_LOCAL = "02:00:00:00:00:07", "fe80::12:3456"
GROUPS = ["ff02::1:ff12:3456", "ff02::1:ff00:ffff", "ff02::2"]


def network(prefix="fd00:1::/64", advertise=True, profile="v1model"):
    return loads(f"""
        routers: {{r1: {{address: fd00::1, link_local: "{LINK_LOCAL}", profile: {profile}}}}}
        lans:
          s:
            {{router: r1, port: 7, mac: "{MAC}", prefix: "{prefix}", mtu: 1400,
             advertise: {advertise}}}
        """)


def router(**changes):
    announcements = Announcements("r1")
    announcements.set_topology(network(**changes))
    return announcements


def sent(announcements, layer, start, end):
    """The time of each frame with this layer, and the frame."""
    found, now = [], start
    while (now := max(now, announcements.next_due())) <= end:
        frames = (Ether(frame) for _, frame in announcements.take(now))
        found += [(now, frame) for frame in frames if layer in frame]
    return found


def to(group, hlim):
    mac = "33:33:" + IPv6Address(group).packed[-4:].hex(":")
    return Ether(src=MAC, dst=mac) / inet6.IPv6(src=LINK_LOCAL, dst=group, hlim=hlim)


def mld(group, message):
    return bytes(to(group, 1) / inet6.IPv6ExtHdrHopByHop(options=[inet6.RouterAlert()]) / message)


def report(kind):
    records = [inet6.ICMPv6MLDMultAddrRec(rtype=kind, dst=group) for group in GROUPS]
    return mld("ff02::16", inet6.ICMPv6MLReport2(records=records))


@pytest.mark.parametrize(("length", "autonomous"), [(64, 1), (112, 0)])
def test_an_advertisement_offers_the_prefix_for_addresses_only_if_it_is_a_64(length, autonomous):
    expected = (
        to("ff02::1", 255)
        / inet6.ICMPv6ND_RA(chlim=64, prf=0, routerlifetime=9000)
        / inet6.ICMPv6NDOptSrcLLAddr(lladdr=MAC)
        / inet6.ICMPv6NDOptMTU(mtu=1400)
        / inet6.ICMPv6NDOptPrefixInfo(
            prefix="fd00:1::",
            prefixlen=length,
            A=autonomous,
            validlifetime=2_592_000,
            preferredlifetime=604_800,
        )
    )
    assert (7, bytes(expected)) in router(prefix=f"fd00:1::/{length}").take(0)


def test_a_lan_that_does_not_ask_gets_reports_and_then_silence():
    quiet = router(advertise=False)
    quiet.solicited(7, 0)
    assert [bytes(frame) for _, frame in sent(quiet, Ether, 0, 9999)] == [report(4)] * 2
    assert quiet.next_due() == math.inf


def test_advertisements_come_often_at_first_and_then_every_few_minutes():
    times = [now for now, _ in sent(router(), inet6.ICMPv6ND_RA, 0, 5000)]
    assert times[:3] == [0, 16, 32]
    assert all(200 <= b - a <= 600 for a, b in pairwise(times[2:])) and times[-1] >= 4400


def test_solicitations_are_answered_in_half_a_second_but_not_within_three_of_the_last():
    announcements, times = router(), []
    sent(announcements, Ether, 0, 100)
    for tenth in range(1000, 1200):
        announcements.solicited(7, tenth / 10)
        times += [
            t for t, _ in sent(announcements, inet6.ICMPv6ND_RA, tenth / 10, tenth / 10 + 0.1)
        ]
    assert times[0] <= 100.5 and len(times) >= 6
    assert all(3 <= b - a <= 3.5 for a, b in pairwise(times))


def test_an_old_prefix_and_then_the_router_are_withdrawn():
    announcements = router()
    announcements.take(0)

    def after(**changes):
        announcements.set_topology(network(**changes))
        frames = (Ether(frame) for _, frame in announcements.take(1))
        return [
            (frame.routerlifetime, frame.prefix, frame.preferredlifetime)
            for frame in frames
            if inet6.ICMPv6ND_RA in frame
        ]

    assert after() == []
    assert after(prefix="fd00:2::/64") == [(9000, "fd00:1::", 0), (9000, "fd00:2::", 604_800)]
    assert after(prefix="fd00:2::/64", advertise=False) == [(0, "fd00:2::", 604_800)]


def test_a_query_is_answered_in_time_and_in_its_own_version():
    announcements = router(advertise=False)
    sent(announcements, Ether, 0, 1)

    def answer(now, group=None, is_old=False):
        announcements.queried(7, Query(group, 0.1, is_old), now)
        return [bytes(frame) for _, frame in sent(announcements, Ether, now, now + 0.1)]

    old = [mld(group, inet6.ICMPv6MLReport(mladdr=group)) for group in GROUPS]
    assert answer(10) == answer(20, IPv6Address(GROUPS[1])) == [report(2)]
    assert answer(30, IPv6Address("ff02::1:ff00:1")) == []
    assert answer(40, is_old=True) == answer(299) == old
    assert answer(301) == [report(2)]


def test_the_hardware_profile_hears_no_questions_so_it_keeps_answering():
    advertised = [now for now, _ in sent(router(profile="hardware"), inet6.ICMPv6ND_RA, 0, 100)]
    assert len(advertised) > 25 and all(b - a >= 3 for a, b in pairwise(advertised))
    assert len(sent(router(profile="hardware"), inet6.ICMPv6MLReport2, 1, 250)) == 2 + 4
