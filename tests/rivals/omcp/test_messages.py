import random

import pytest

from meadcast.rivals.omcp import messages
from meadcast.rivals.omcp.messages import Data, Kind, Route
from tests.rivals.omcp.groups import SOURCE, address, form, is_lossless

A, B = address(1), address(2)
UPDATE = b"\x01\x0a\x00\x00\x00\x01"
MALFORMED = {
    "empty": b"",
    "another version": b"\x02\x0d",
    "unknown kind": b"\x01\x10",
    "short ping": b"\x01\x0b\x00",
    "long probe": b"\x01\x0d\x00",
    "short data": b"\x01\x00" + bytes(21),
    "ragged refresh": b"\x01\x08" + bytes(21),
    "256 members": b"\x01\x08" + bytes(20 * 256),
    "empty obituary": b"\x01\x0f",
    "short update": b"\x01\x0a\x00",
    "missing address": UPDATE + b"\x02" + A,
    "short route": UPDATE + b"\x01" + A + b"\x00\x00",
    "short path": UPDATE + b"\x01" + A + bytes(4) + b"\x02\x00",
    "empty path": UPDATE + b"\x01" + A + bytes(5),
    "unlisted hop": UPDATE + b"\x01" + A + bytes(4) + b"\x01\x01",
    "loop": UPDATE + b"\x02" + A + B + bytes(4) + b"\x03\x00\x01\x00",
    "two routes to one member": UPDATE + b"\x01" + A + 2 * (bytes(4) + b"\x01\x00"),
}


def test_data_has_the_documented_layout():
    body = A + bytes.fromhex("0102 00000003") + b"hi"
    assert (
        messages.encode(Kind.DATA, messages.encode_data(Data(A, 258, 3, b"hi"))) == b"\1\0" + body
    )
    assert messages.decode_data(body) == (A, 258, 3, b"hi")


def test_a_table_has_the_documented_layout():
    table = {A: Route(16, (A,)), B: Route(256, (A, B))}
    body = b"\x02" + A + B + bytes.fromhex("00000010 01 00  00000100 02 00 01")
    assert messages.encode_table(table) == body
    assert messages.decode_table(body) == table


@pytest.mark.parametrize("datagram", MALFORMED.values(), ids=MALFORMED)
def test_a_malformed_message_is_counted(datagram):
    member = form(2, seconds=1).members[SOURCE]
    member.receive(A, datagram)
    assert member.counters["malformed"] == 1


def test_a_group_outlives_damaged_copies_of_its_own_messages():
    group, chance = form(5, seconds=2), random.Random(0)
    member = group.members[SOURCE]
    receive = member.receive

    def receive_with_damage(peer, datagram):
        receive(peer, datagram)
        receive(peer, datagram[: chance.randrange(len(datagram))])
        receive(peer, bytes([1, chance.randrange(16)]) + datagram[2:])
        receive(address(9), datagram)

    member.receive = receive_with_damage
    group.run(10)
    member.receive = receive
    group.run(12)
    assert member.counters["malformed"] > 100
    assert is_lossless(group)


def test_records_are_limited_in_number_and_to_unicast_addresses():
    member = form(2, seconds=1).members[SOURCE]
    impossible = [bytes(16), b"\xff\x02" + bytes(13) + b"\x01"]
    for addresses in (impossible, map(address, range(200)), map(address, range(200, 400))):
        body = messages.encode_sightings((each, 1) for each in addresses)
        member.receive(A, messages.encode(Kind.REFRESH, body))
    assert list(member.node.members) == [address(number) for number in range(1, 255)]
