"""Datagrams as applications send them: too large for a list, to several ports, and interleaved."""

import random
import signal
from collections import Counter

import pytest

from meadcast.errors import MeadcastError
from meadcast.sender import Options, Sender, control
from tests.sender.fakes import figure_2_5, host

RECEIVERS = list(figure_2_5())
EVERYONE = Counter((address, 5001) for address in RECEIVERS)
TUN1 = control.default_address("tun1")
WITH_FRAGMENTS = 0xFC00


@pytest.fixture(autouse=True)
def routers_carry_fragments(uplink):
    uplink.paths = figure_2_5(WITH_FRAGMENTS)


def send_all(sender, uplink, eventually, datagrams):
    assert sender.wait(30)
    for datagram in datagrams:
        sender.send(datagram)
    sender.send(b"end")
    eventually(lambda: uplink.carrying(b"end"))


def test_every_size_goes_once_with_one_list(uplink, eventually):
    datagrams = [random.randbytes(size) for size in (*range(1389, 1480), 2000, 8000, 65_000)]
    with Sender(map(str, RECEIVERS), 5001) as sender:
        send_all(sender, uplink, eventually, datagrams)
        counters = sender.status()["counters"]
    for datagram in datagrams:
        (data,) = uplink.carrying(datagram)
        assert Counter(data.receivers) == EVERYONE
    assert uplink.longest <= 1500
    assert counters["meadcast_packets"] == len(uplink.fragments) + 1
    assert counters["data_bytes"] == sum(map(len, [*uplink.fragments, uplink.data[-1].packet]))


def test_each_list_of_each_datagram_has_its_own_unguessable_identification(uplink, eventually):
    last = uplink.paths[host(50, 2)]
    uplink.paths = {host(50, number): last for number in range(1, 61)}
    with Sender(map(str, uplink.paths), 5001) as sender:
        send_all(sender, uplink, eventually, [bytes(1472)] * 20)
    numbers = Counter(int.from_bytes(p[48 + 8 * p[41] :][4:8]) for p in uplink.fragments)
    assert (len(numbers), set(numbers.values())) == (2 * 20, {2})
    assert len({number >> 24 for number in numbers}) > 10


@pytest.mark.parametrize(("mode", "size", "cut"), [("never", 1472, 0), ("always", 1380, 2)])
def test_the_option(uplink, eventually, mode, size, cut):
    with Sender(map(str, RECEIVERS), 5001, Options(fragments=mode)) as sender:
        send_all(sender, uplink, eventually, [bytes(size)])
    assert (len(uplink.fragments), uplink.copies(bytes(size))) == (cut, EVERYONE)
    with pytest.raises(MeadcastError, match="auto, always or never"):
        Options(fragments="yes")


def test_a_flows_smaller_datagrams_keep_the_lists_of_its_cut_ones(uplink, eventually, monkeypatch):
    monkeypatch.setattr("meadcast.sender.order.REVIEW_SECONDS", 3600)
    before, after = [b"a" * 1380, b"b" * 1472], [b"c" * 1380, b"d" * 1316, b"e" * 100]
    with Sender(map(str, RECEIVERS), 5001) as sender:
        send_all(sender, uplink, eventually, before + after)
    assert len(uplink.carrying(before[0])) > 1  # whole, it has no room for one list of all
    (lead,) = uplink.carrying(before[1])
    for datagram in after:
        assert [data.receivers for data in uplink.carrying(datagram)] == [lead.receivers]


def test_a_flow_that_stops_sending_large_datagrams_is_no_longer_cut(
    uplink, eventually, monkeypatch
):
    def is_cut(size):
        before = len(uplink.fragments)
        sender.send(datagram := random.randbytes(size))
        eventually(lambda: uplink.copies(datagram) == EVERYONE)
        return len(uplink.fragments) > before

    monkeypatch.setattr("meadcast.sender.order.REVIEW_SECONDS", 0)  # so before each datagram
    with Sender(map(str, RECEIVERS), 5001) as sender:
        assert sender.wait(30)
        sizes = [1380, 1472, 1380, 1380, 1472, 1472, 1380]
        assert list(map(is_cut, sizes)) == [False, True, True, False, True, True, True]


def test_keep_ports_with_interleaved_flows(uplink, start_send, application, eventually, meadcast):
    *keepers, fixed = RECEIVERS
    sender = start_send("--keep-ports", *keepers[:-1], f"[{fixed}]:6000", 1234)
    assert meadcast("group", "join", keepers[-1]).returncode == 0
    assert "twice" in meadcast("group", "join", f"[{keepers[0]}]:5004").stderr
    control.request(TUN1, "wait")
    sizes = {5004: lambda: random.choice((1472, random.randint(20, 1472))), 5006: lambda: 200}
    sent = [(random.randbytes(sizes[port]()), port) for port in random.choices([*sizes], k=400)]
    sent += [(random.randbytes(1472), 5004) for _ in range(100)]
    sender.send_signal(signal.SIGSTOP)  # so that it finds them all waiting
    for datagram, port in sent:
        application.sendto(datagram, ("fd15::1", port))
    sender.send_signal(signal.SIGCONT)
    eventually(lambda: uplink.copies(sent[-1][0]).total() == 5)
    assert list(dict.fromkeys(data.datagram for data in uplink.data)) == [d for d, _ in sent]
    for datagram, port in sent:
        assert uplink.copies(datagram) == Counter([*((a, port) for a in keepers), (fixed, 6000)])
    assert len(meadcast("group", "status").stdout.splitlines()) <= 40
    sender.terminate()
    assert "--keep-ports" not in sender.stderr.read()


def test_the_plan_is_shown_for_the_sizes_that_were_sent(uplink, eventually):
    with Sender(map(str, RECEIVERS), 5001) as sender:
        assert sender.wait(30)
        sender.send(bytes(1000))
        assert sender.status()["plan_text"].startswith("datagrams of 1000 bytes:\n")
        for size in (1100, 700, 1472):
            sender.send(bytes(size))
        headings = [line for line in sender.status()["plan_text"].split("\n") if "bytes" in line]
    assert headings == ["datagrams of 1472 bytes:", "datagrams of 700 to 1100 bytes:"]
