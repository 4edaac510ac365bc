from ipaddress import IPv6Address

import pytest

from meadcast.rivals.datagrams import Datagram
from meadcast.rivals.hbh.machine import Machine
from meadcast.rivals.hbh.messages import Channel, Kind, Message

S, G, B, R = map(IPv6Address, ["fd14::1", "ff3e::8000:1389", "fd14::2", "fd14::3"])
CHANNEL = Channel(S, G)


@pytest.mark.parametrize(
    ("message", "first_word", "listed"),
    [
        (Message(Kind.JOIN, CHANNEL, R, S, first=True), "01010000", b""),
        (Message(Kind.TREE, CHANNEL, B, R, round=258, listed=(S,)), "02000102", S.packed),
        (Message(Kind.FUSION, CHANNEL, B, S, listed=(R, R)), "03000000", 2 * R.packed),
    ],
)
def test_the_wire_format(message, first_word, listed):
    payload = bytes.fromhex(first_word) + S.packed + G.packed + listed
    datagram = Datagram(message.origin, message.destination, 7707, payload)
    assert message.datagram() == datagram and Message.read(datagram) == message


@pytest.mark.parametrize("payload", [b"", b"\1" * 35, b"\1" * 37, b"\0" * 36, b"\4" * 36])
def test_malformed_messages_are_ignored(payload):
    assert Message.read(Datagram(R, S, 7707, payload)) is None


def test_a_large_table_is_fused_in_packets_that_fit_any_link():
    machine, receivers = Machine(B, CHANNEL, is_root=False), [R + n for n in range(200)]
    for receiver in receivers:
        *fusions, _ = machine.receive(Message(Kind.TREE, CHANNEL, S, receiver), 0)
    assert [node for fusion in fusions for node in fusion.listed] == receivers
    assert max(len(fusion.datagram().frame()) for fusion in fusions) <= 14 + 1280
