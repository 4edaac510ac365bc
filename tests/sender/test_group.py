"""The Python API, on real sockets."""

import random
import threading
from collections import Counter
from ipaddress import IPv6Address

import pytest
from pyroute2 import IPRoute

from meadcast.errors import MeadcastError
from meadcast.planning import CheapestPlanner
from meadcast.sender import Options, Receiver, Sender
from tests.sender.fakes import SOURCE, checksum, figure_2_5, host, ipv6, router

RECEIVERS = [str(address) for address in figure_2_5()]
EVERYONE = Counter((address, 5001) for address in figure_2_5())
KEY, NEW_KEY = bytes(range(16)), bytes(range(1, 17))


@pytest.fixture
def sender(uplink):
    with Sender(RECEIVERS, 5001) as sender:
        assert sender.wait(30)
        yield sender


@pytest.fixture
def deliver(uplink, eventually):
    """Sends a datagram, checks that each receiver was sent it once, and returns the packets."""

    def send(sender, datagram, expected=EVERYONE):
        sender.send(datagram)
        sender.send(marker := random.randbytes(16))
        eventually(lambda: uplink.carrying(marker))
        assert uplink.copies(datagram) == expected
        return uplink.carrying(datagram)

    return send


def test_each_size_gets_the_list_that_fits(sender, uplink, deliver):
    for size in [0, 1, *range(1290, 1470), 2896, 2897, 65_527]:
        sender.send(bytes([size % 251]) * size)
    assert [data.is_meadcast for data in deliver(sender, b"g" * 100)] == [True]
    assert uplink.longest == 1500
    assert len(uplink.data) > 500
    assert all(
        uplink.copies(datagram) == EVERYONE for datagram in {d.datagram for d in uplink.data}
    )
    assert len({len(data.datagram) for data in uplink.data}) == 187
    assert len(uplink.carrying(bytes([1316 % 251]) * 1316)) == 1
    with pytest.raises(MeadcastError, match="at most 65,527 bytes"):
        sender.send(bytes(65_528))


def test_a_checksum_of_zero_is_sent_as_ones(uplink, deliver):
    with Sender([str(host(9, 9))], 5001, Options(source_port=7)) as sender:
        datagram = checksum(SOURCE, host(9, 9), 17, bytes.fromhex("0007 1389 000a 0000 0000"))
        (data,) = deliver(sender, datagram.to_bytes(2), {(host(9, 9), 5001): 1})
    assert data.packet[46:48] == b"\xff\xff"


def test_counters_match_the_wire(sender, uplink, eventually):
    for size in (100, 100, 1450, 3000, 100):
        sender.send(bytes(size))
    eventually(lambda: len(uplink.data) == 3 + 5 + 5)
    counters = sender.status()["counters"]
    whole = sum(len(data.packet) for data in uplink.data if len(data.datagram) < 3000)
    assert counters["data_bytes"] == whole + 5 * (3008 + 3 * 48)
    assert (counters["datagrams"], counters["datagram_bytes"]) == (5, 4750)
    assert (counters["meadcast_packets"], counters["unicast_packets"]) == (3, 5 + 5 * 3)
    eventually(
        lambda: (
            sender.status()["counters"]["discovery_bytes_sent"] == sum(map(len, uplink.requests))
        )
    )


def test_one_address_may_have_several_ports(sender, deliver):
    sender.join(f"[{host(50, 2)}]:6000", Receiver(host(60, 4), 7000), RECEIVERS[0])
    more = Counter([(host(50, 2), 6000), (host(60, 4), 7000)])
    assert len(deliver(sender, b"ports", EVERYONE + more)) == 1
    sender.leave(str(host(50, 2)), f"[{host(60, 4)}]:7000")
    deliver(sender, b"fewer", EVERYONE - Counter([(host(50, 2), 5001)]))
    with pytest.raises(MeadcastError, match="not in the group"):
        sender.leave(RECEIVERS[0], str(host(50, 2)))
    assert len(sender.receivers) == 4


def test_plans_change_under_a_stream_with_no_gap_or_double(sender, uplink, deliver, eventually):
    stop, sent = threading.Event(), []

    def stream():
        while not stop.wait(0.001):
            sent.append(len(sent).to_bytes(4) * random.choice([25, 329]))
            sender.send(sent[-1])

    thread = threading.Thread(target=stream)
    thread.start()
    try:
        uplink.paths[host(50, 9)] = uplink.paths[host(50, 2)]
        for _ in range(5):
            sender.join(str(host(50, 9)))
            assert sender.wait(30)
            sender.leave(str(host(50, 9)))
        uplink.paths = {}
        eventually(
            lambda: not uplink.data[-1].is_meadcast and not sender.status()["tree"]["routers"]
        )
        uplink.paths = figure_2_5()
        eventually(lambda: len(uplink.data[-1].receivers) == 5)
    finally:
        stop.set()
        thread.join()
    deliver(sender, b"last")
    copies = Counter((data.datagram, r) for data in uplink.data for r in data.receivers)
    assert set(copies.values()) == {1}
    assert all(copies[datagram, receiver] for datagram in sent for receiver in EVERYONE)


def test_probes_go_only_while_data_flows_and_never_with_one_round(uplink, eventually):
    with (
        Sender(RECEIVERS, 5001, Options(interval=0)) as once,
        Sender(RECEIVERS, 5001, Options(probe_interval=0.01)) as idle,
        Sender(RECEIVERS, 5001, Options(probe_interval=0.1)) as busy,
    ):
        assert once.wait(30) and idle.wait(30) and busy.wait(30)
        eventually(
            lambda: once.send(b"") or busy.send(b"") or busy.status()["counters"]["probes"] > 10
        )
        assert once.status()["counters"]["probes"] == idle.status()["counters"]["probes"] == 0


def test_packet_too_big_lowers_the_size_for_that_path_alone(sender, uplink, deliver, eventually):
    narrow = [host(60, 4), host(60, 5)]
    branch = b"".join(address.packed for address in [router(6).address, *narrow])
    trimmed = bytes.fromhex("1108fd00 0302c000 80000000 80000000") + branch + bytes(8 + 8 + 1300)
    deliver(sender, b"a" * 1300)
    uplink.too_big(1000, ipv6(SOURCE, host(50, 2), 17, bytes(1308)))  # below IPv6's least
    uplink.too_big(1400, ipv6(SOURCE, host(50, 2), 17, bytes(1308)))  # it would have fitted
    uplink.too_big(1280, ipv6(SOURCE + 1, host(50, 2), 17, bytes(1308)))  # another sender's
    uplink.too_big(1280, ipv6(SOURCE, router(6).address, 43, trimmed))
    assert eventually(lambda: sender.status()["path_mtus"]) == {str(a): 1280 for a in narrow}
    for size in (1100, 1232, 1300):
        packets = deliver(sender, b"b" * size)
        assert any(data.is_meadcast for data in packets)
        for data in packets:
            assert len(data.packet) <= 1280 or not {*narrow} & {a for a, _ in data.receivers}


def test_it_follows_an_interface_whose_mtu_shrinks(sender, uplink, deliver, eventually):
    with IPRoute() as netlink:
        netlink.link("set", ifname="uplink", mtu=1300)
    sender.send(bytes(1400))
    eventually(lambda: sender.status()["mtu"] == 1300)
    deliver(sender, b"c" * 1400)


def test_a_receiver_without_a_route_does_not_hurt_the_others(uplink, deliver):
    with Sender(["fd00::1", *RECEIVERS, "fdff::1"], 5001, Options(delay=60)) as sender:
        deliver(sender, b"on")
        assert sender.status()["counters"]["send_errors"] == 4


def test_data_goes_on_when_the_routers_addresses_lose_their_route(sender, deliver, eventually):
    assert IPv6Address(deliver(sender, b"before")[0].packet[24:40]) not in figure_2_5()
    with IPRoute() as netlink:
        netlink.route("add", dst="fd14::/112", type="blackhole")
    eventually(lambda: sender.send(b"") or "addressed" not in sender.status()["plan_text"])
    (data,) = deliver(sender, b"after")
    assert IPv6Address(data.packet[24:40]) in figure_2_5()


def test_keys_change_with_no_restart(uplink, tmp_path, deliver, eventually):
    def probed_with(keys, routers_key):
        (tmp_path / "new").write_text("".join(f"{key}\n" for key in keys))
        (tmp_path / "new").replace(tmp_path / "keys")
        uplink.paths = figure_2_5(key=routers_key)
        enough = sender.status()["counters"]["rounds"] + 3
        eventually(lambda: sender.status()["counters"]["rounds"] >= enough)
        return [data.is_meadcast for data in deliver(sender, random.randbytes(99))]

    (tmp_path / "keys").write_text(KEY.hex())
    uplink.paths = figure_2_5(key=KEY)
    with Sender(RECEIVERS, 5001, Options(key_file=tmp_path / "keys", interval=0.05)) as sender:
        assert probed_with([KEY.hex(), NEW_KEY.hex()], NEW_KEY) == [True]
        assert probed_with(["half a key"], NEW_KEY) == [True]
        assert probed_with([NEW_KEY.hex()], KEY) == [False] * 5


def test_data_flows_while_a_large_group_is_being_planned(uplink, deliver, eventually):
    planning, may_finish = threading.Event(), threading.Event()

    class Slow:
        def plan(self, tree, size, mtu):
            if tree.root.children:
                planning.set()
                may_finish.wait(60)
            return CheapestPlanner().plan(tree, size, mtu)

    uplink.paths = {host(n // 10, n): [router(1), router(f"a:{n // 10}")] for n in range(200)}
    everyone = Counter((address, 5001) for address in uplink.paths)
    with Sender(map(str, uplink.paths), 5001, Options(planner=Slow())) as sender:
        try:
            assert planning.wait(30)
            assert len(deliver(sender, b"meanwhile", everyone)) == 200
        finally:
            may_finish.set()
        assert sender.wait(30)
        eventually(lambda: len(deliver(sender, random.randbytes(500), everyone)) <= 20)


def test_a_group_may_start_empty_and_hears_replies(uplink, deliver):
    with Sender(port=5001) as sender:
        sender.send(b"to nobody")
        sender.join(*RECEIVERS)
        port = deliver(sender, b"hello")[0].source_port
        reply = (5001).to_bytes(2) + port.to_bytes(2) + b"\0\x0a\0\0ok"
        reply = reply[:6] + checksum(host(30, 1), SOURCE, 17, reply).to_bytes(2) + reply[8:]
        uplink.inject(ipv6(host(30, 1), SOURCE, 17, reply))
        assert sender.socket.recv(9) == b"ok"
    assert not uplink.carrying(b"to nobody")
    with pytest.raises(MeadcastError, match="closed"):
        sender.send(b"late")


def test_a_group_past_the_limit_is_refused(sender):
    with pytest.raises(MeadcastError, match="at most 10,000 receivers"):
        sender.join(*[Receiver(IPv6Address("fd14:1::") + n, 1) for n in range(9996)])
    assert len(sender.receivers) == 5
