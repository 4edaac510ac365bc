"""A primary that freezes, and what its switches and its standby make of that."""

import contextlib
import os
import signal

import pytest

from meadcast.controller import election, query
from meadcast.controller.heartbeat import Pulse
from meadcast.p4rt import Election
from tests.controller.watching import MEADCAST, status, unicast, way_taken


def rounds_until_silent(rounds):
    pulse = Pulse()
    return next((number for number, beats in enumerate(rounds) if pulse.is_silent(beats)), None)


@pytest.mark.parametrize(
    ("rounds", "expected"),
    [
        ([{"a": 7, "b": 7}] * 200, 5),
        ([{"a": 7, "b": beat // 4} for beat in range(200)], None),
        ([{"a": 7}, *[{}] * 200], None),
        ([{"a": None}] * 200, 99),
        ([{"a": None, "b": beat} for beat in range(200)], None),
    ],
    ids=["frozen", "slow, at one witness", "no answers", "no pipeline", "one without a pipeline"],
)
def test_what_counts_as_silence(rounds, expected):
    assert rounds_until_silent(rounds) == expected


def test_a_primary_that_promises_no_heartbeats_is_not_watched():
    released = 3 << 64 | 1_800_000_000_000 << 22 | 5
    assert election.beating_holder(Election(highest=released)) is None


def test_a_promotion_outranks_the_silent_primary_but_not_one_started_later(monkeypatch):
    silent = election.controller_rank(standby=False)
    promoted = election.rank_above(election.beating_holder(Election(highest=4 << 64 | silent)))
    later = election.time.time_ns() + 1_500_000_000
    monkeypatch.setattr(election.time, "time_ns", lambda: later)
    assert election.reconnecting(silent) < promoted < election.controller_rank(standby=False)


@contextlib.contextmanager
def frozen(lab):
    pid = lab.processes()["controller"]
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def states(report):
    return {switch["state"] for switch in report["switches"].values()}


def test_a_frozen_primary_gets_few_packets_and_loses_every_switch_for_good(
    make_lab, target, eventually
):
    lab = make_lab("diamond", target)
    prefix = lab.topology.lan_of["c5001"].prefix

    def r5_since(before):
        now = status(lab)["switches"]["r5"]
        return {
            cell: now[counter][cell] - before[counter][cell]
            for counter, cell in (("packets", "packet_in"), ("drops", "no_neighbour"))
        }

    before = status(lab)["switches"]["r5"]
    with frozen(lab), lab.open_socket("c1001") as udp, unicast(lab) as (source, sink):
        for start in range(0x100, 0x100 + 400, 20):
            for absent in range(start, start + 20):
                udp.sendto(b"anybody?", (str(prefix[absent]), 9))
            source.run(1)
            sink.wait_for(source, since=source.sent - 1)
    counted = r5_since(before)
    assert counted["no_neighbour"] == 400
    assert 16 < counted["packet_in"] <= 2 * 32  # before it froze, or after it woke, one renewal

    address = str(lab.directory / "standby.sock")
    command = [*MEADCAST, "controller", str(lab.topology_file), "--standby", "--listen", address]
    with lab.spawn("controller", command) as standby:
        try:

            def seen_by_standby():
                with contextlib.suppress(query.ControllerAbsent):
                    return states(query.status(address))

            eventually(lambda: seen_by_standby() in ({"standby"}, {"programmed"}))
            with frozen(lab):
                lab.silence("r2", "r4")
                eventually(lambda: query.status(address)["links"]["r2-r4"]["state"] == "down")
                query.wait_until_ready(address)
                assert way_taken(lab) == "r3"
            eventually(lambda: states(status(lab)) == {"standby"})
            assert (seen_by_standby(), way_taken(lab)) == ({"programmed"}, "r3")
        finally:
            standby.terminate()
    eventually(lambda: states(status(lab)) == {"programmed"})
