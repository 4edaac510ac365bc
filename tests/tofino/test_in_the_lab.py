"""The hardware profile among full routers, with the real controller and sender."""

from dataclasses import replace

import pytest

from meadcast.errors import MeadcastError
from meadcast.lab import Lab
from meadcast.lab.sending import has_tun, running_sender
from meadcast.lab.stream import Source
from meadcast.topology.edit import configure
from meadcast.topology.profile import PROFILES

PORT = 5001


@pytest.mark.parametrize("hardware", [("r1", "r3"), ("r2", "r4")], ids="+".join)
def test_a_mixed_network_delivers_exactly_once(make_lab, target, mixed, eventually, hardware):
    lab = make_lab(mixed(**dict.fromkeys(hardware, "hardware")), target)
    receivers = [host for host in lab.topology.hosts if host != "c1001"]
    # One list of them all is too long for the profile, and unicast takes a packet for each.
    fewest = -(-len(receivers) // (PROFILES["hardware"].longest_list - 1))
    with (
        lab.sink(receivers, PORT) as sink,
        running_sender(lab, "c1001", receivers, PORT, tun=has_tun()) as sender,
    ):
        source = Source(sender.send, size=500)

        def packets_for_a_datagram():
            """One at a time, since bmv2's queues are short."""
            before = lab.counters()
            source.run(1)
            sink.reports(source)
            return lab.counters(since=before)["c1001", "s10"].packets

        sender.wait()
        for _ in range(3):
            eventually(lambda: fewest <= packets_for_a_datagram() <= fewest + 2, timeout=60)
        reports = sink.reports(source)
    assert all(report.perfect and report.received >= 3 for report in reports.values()), reports


def test_hardware_routers_are_found_by_a_keyed_sender_and_share_a_link(
    make_lab, target, mixed, eventually, tmp_path
):
    key, receivers = bytes(range(16)), ["c3001", "c3002", "c3003", "c4001", "c4002", "c4003"]
    (keys := tmp_path / "keys").write_text(key.hex())
    topology = mixed(**dict.fromkeys(("r1", "r2", "r3", "r4"), "hardware"))
    lab = make_lab(configure(topology, "r?", key=key), target)
    flags = ["--key-file", str(keys)]
    with (
        lab.sink(receivers, PORT) as sink,
        running_sender(lab, "c1001", receivers, PORT, flags, tun=has_tun()) as sender,
    ):
        source = Source(sender.send, size=500)

        def copies_of_a_datagram():
            before = lab.counters()
            source.run(1)
            sink.reports(source)
            counted = lab.counters(since=before)
            return [counted[link].packets for link in (("r1", "r2"), ("r2", "r3"), ("r2", "r4"))]

        sender.wait()
        eventually(lambda: copies_of_a_datagram() == [1, 1, 1], timeout=60)
        reports = sink.reports(source)
    assert all(report.perfect for report in reports.values()), reports


def test_a_refused_change_is_undone(make_lab, mixed):
    def to_the_chip(topology):
        r2 = replace(topology.routers["r2"], profile="tofino")
        return replace(topology, routers={**topology.routers, "r2": r2})

    lab = make_lab(mixed(r2="hardware"))
    with pytest.raises(MeadcastError, match="pipeline tofino"):
        lab.change(to_the_chip)
    lab.configure("r2", min_dsts=2)
    r2 = lab.topology.routers["r2"]
    assert (r2.profile, r2.settings.min_dsts) == ("hardware", 2)


def test_a_chips_profile_is_refused(mixed):
    with pytest.raises(MeadcastError, match="r2: the profile tofino needs the chip"):
        Lab.up(mixed(r2="tofino"))
