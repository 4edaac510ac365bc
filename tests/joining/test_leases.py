"""The sender's door, against a receiver that writes its messages by hand."""

import hmac
import os
import pickle
import struct
from ipaddress import IPv6Address, IPv6Network

import pytest

from meadcast.joining.messages import Answer, Kind, Orders, Report
from meadcast.joining.state import Holder, State
from meadcast.lab.sending import has_tun, running_sender
from meadcast.sender.joins.leases import MOST_PORTS, Leases, Origin
from meadcast.wire import Receiver

HOLD, LEAVE, COOKIE, ORDERS, LEFT, NOT_ACCEPTED, WRONG_KEY, REPLACED = 1, 2, 32, 33, 34, 48, 49, 52
SENDER, KEY = ("fd14::1:10:1", 6323), bytes(range(16))


class Caller:
    """Follows docs/protocol.md, and shares no code with `Membership`."""

    def __init__(self, sock, port=5001, key=KEY):
        self.socket, self.port, self.key = sock, port, key
        self.session, self.sequence, self.cookie = os.urandom(8), 0, bytes(16)
        sock.settimeout(30)

    def message(self, kind=HOLD):
        self.sequence += 1
        fields = kind, 3, self.port, self.session, self.sequence, self.cookie, 0, bytes(8)
        body = struct.pack("!4sBBH8sI16sI8s", b"MCJ1", *fields)
        return body + hmac.digest(self.key, body, "sha256")[:16]

    def expect(self, kind, message=None):
        self.socket.sendto(message := message or self.message(), SENDER)
        while (answer := self.socket.recv(2000))[4] != kind:
            assert answer[4] == ORDERS
        assert len(answer) <= len(message)
        return answer

    def join(self):
        self.cookie = self.expect(COOKIE)[20:36]
        self.expect(ORDERS, message := self.message())
        return message


@pytest.fixture(scope="module")
def lab(make_module_lab):
    return make_module_lab("diamond")


@pytest.fixture(scope="module")
def sender(lab, tmp_path_factory):
    (keys := tmp_path_factory.mktemp("keys") / "group").write_text(f"{'ab' * 16}\n{KEY.hex()}\n")
    flags = ["--accept", "fd14::2:50:0/112", "--group-key", str(keys)]
    with running_sender(lab, "c1001", [], 5001, flags, has_tun()) as running:
        yield running


def ports(sender):
    return {int(name.rpartition(":")[2]) for name in sender.status()["receivers"]}


def test_nobody_joins_or_removes_another_address(lab, sender):
    with lab.open_socket("c5001") as own, lab.open_socket("c5002") as other:
        own.bind(("::", 40000))
        other.bind(("::", 40000))
        member, thief = Caller(own, 6001), Caller(other, 6001)
        member.join()
        thief.session, thief.cookie, thief.sequence = member.session, member.cookie, 100
        thief.expect(COOKIE)
        thief.expect(COOKIE, thief.message(LEAVE))
        assert [n for n in sender.status()["receivers"] if "6001" in n] == ["[fd14::2:50:1]:6001"]


def test_replays_change_nothing(lab, sender):
    with lab.open_socket("c5001") as sock:
        first = Caller(sock, 6002)
        joining = first.join()
        first.expect(LEFT, leaving := first.message(LEAVE))
        first.expect(COOKIE, joining)
        assert 6002 not in ports(sender)
        second = Caller(sock, 6002)
        second.join()
        second.expect(REPLACED, leaving)
        assert 6002 in ports(sender)


def test_strangers_and_rubbish(lab, sender):
    before = ports(sender)
    with lab.open_socket("c5001") as inside, lab.open_socket("c6001") as outside:
        Caller(outside).expect(NOT_ACCEPTED)
        sound = Caller(inside).message()
        for rubbish in (b"", sound[:-1], sound + b"x", bytes(64), sound[:4] + b"\x21" + sound[5:]):
            inside.sendto(rubbish, SENDER)
        Caller(inside, key=bytes(16)).expect(WRONG_KEY)  # and nothing came before it
    assert ports(sender) == before
    assert sender.status()["counters"]["join_messages_ignored"] == 5


def ask(leases, port, now, address="fd14::1"):
    origin = Origin(IPv6Address(address), 999, bytes(16))
    report = Report(Kind.HOLD, port, os.urandom(8), 1)
    report = report._replace(cookie=leases.cookie(report, origin, now))
    return Receiver(origin.address, port), report, origin


def test_cookies_cost_no_memory_and_grow_stale():
    leases = Leases([IPv6Network("fd14::/16")], 0)
    before = pickle.dumps(leases)
    for number in range(1, 100):
        assert leases.objection(*ask(leases, 5001, 1, f"fd14::{number:x}"), 12) is Kind.COOKIE
    assert pickle.dumps(leases) == before


def test_leases_expire_and_an_address_has_a_limit():
    leases = Leases([IPv6Network("::/0")], 0)
    assert not any(map(leases.accepts, map(IPv6Address, ("::1", "fe80::1", "::ffff:1.2.3.4"))))
    for port in range(1, MOST_PORTS + 1):
        asked = ask(leases, port, 1)
        assert leases.objection(*asked, 1) is None
        leases.add(*asked, KEY, 1)
    assert leases.objection(*ask(leases, 99, 1), 1) is Kind.FULL
    assert not leases.expired(20)
    assert len(leases.expired(30)) == MOST_PORTS


def test_a_receiver_heeds_no_forged_or_old_answer():
    holder = Holder(5001)
    session = holder.ask(0).session
    holder.receive(cookie := Answer(Kind.COOKIE, session, 1, b"c" * 16), True, 0)
    holder.ask(0)
    first = Answer(Kind.ORDERS, session, 2, orders=Orders(1, (7,), served=True))
    assert holder.receive(first, True, 0)
    assert holder.receive(first._replace(orders=Orders(2, (8,), served=True)), True, 0)
    for answer, sealed in (
        (first, True),
        (cookie, True),
        (Answer(Kind.REMOVED, session, 2), False),
        (Answer(Kind.WRONG_KEY, session, 2), False),
        (Answer(Kind.REMOVED, bytes(8), 2), True),
    ):
        assert not holder.receive(answer, sealed, 0)
        assert (holder.state, holder.orders.groups) == (State.JOINED, (8,))
