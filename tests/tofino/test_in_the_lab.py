"""The hardware profile among full routers, with the real controller and sender."""

import pytest

from meadcast.errors import MeadcastError
from meadcast.lab.sending import has_tun, running_sender
from meadcast.lab.stream import Source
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


def test_a_refused_key_is_undone(make_lab, mixed):
    lab = make_lab(mixed(r2="hardware"))
    with pytest.raises(MeadcastError, match="key"):
        lab.configure("r2", key=bytes(16))
    lab.configure("r2", min_dsts=2)
    settings = lab.topology.routers["r2"].settings
    assert (settings.key, settings.min_dsts) == (None, 2)
