"""Expected bytes are written out from the protocol's specification."""

from ipaddress import IPv6Address

import pytest
from siphash24 import siphash24

from meadcast import wire
from meadcast.wire import BASE, EXTENDED, Branch, Packet, Receiver, Wire

SENDER, R5, R6 = map(IPv6Address, ("fd14::1:10:1", "fd14::5", "fd14::6"))
E2, E3, E4, E5 = (Receiver(IPv6Address(f"fd14::e:{n}"), 5001) for n in (2, 3, 4, 5))
NONCE, KEY = bytes(range(1, 9)), bytes(range(16))
ADDRESSES = b"".join(a.packed for a in (R5, E2[0], E3[0], R6, E4[0], E5[0]))


def response(first_bytes, proof=NONCE):
    return bytes.fromhex(first_bytes) + proof + E2.address.packed


@pytest.mark.parametrize(("order", "maps"), [(Wire.THESIS, "90000000"), (Wire.LINUX, "00000090")])
def test_data_header_of_figure_2_5(order, maps):
    packet = Packet((Branch(R5, (E2, E3)), Branch(R6, (E4, E5))))
    assert (
        wire.encode_data(packet, order) == bytes.fromhex("110dfd0006000000" + maps * 2) + ADDRESSES
    )
    assert (packet.destination, packet.port) == (E2.address, 5001)


def test_split_map_and_addressing_the_router():
    packet = Packet((Branch(R5, (E2, E3), 9), Branch(R6, (E4, E5), 3)), True, True)
    fixed, splits = bytes.fromhex("110efd000600c000" + "90000000" * 2), b"\x03" + bytes(7)
    assert wire.encode_data(packet) == fixed + ADDRESSES + splits
    assert packet.destination == R5


def test_sixteen_split_values_stop_at_15():
    packet = Packet(tuple(Branch(R5, (E2,), 2 * n) for n in range(16)), split_map=True)
    assert wire.encode_data(packet)[-8:].hex() == "02468aceffffffff"


@pytest.mark.parametrize(
    ("count", "expected"),
    [
        (2, "1101 3e06 0000 0001 0002 0104 00000000"),
        (3, "1101 3e08 0000 0001 0002 0003 0102 0000"),
        (4, "1101 3e0a 0000 0001 0002 0003 0004 0100"),
        (5, "1101 3e0c 0000 0001 0002 0003 0004 0005"),
    ],
)
def test_port_list_is_padded(count, expected):
    packet = Packet((Branch(R5, tuple(Receiver(E2.address, n + 1) for n in range(count))),))
    header = wire.encode_data(packet)
    assert (header[0], header[1]) == (60, 3 + 2 * count)
    assert header[32 + 16 * count :] == bytes.fromhex(expected)
    assert len(header) == wire.header_size(count + 1, port_list=True)


@pytest.mark.parametrize("branches", [(), (Branch(R5, ()),), (Branch(R5, (E2,) * 32),)])
def test_lists_that_routers_drop_are_refused(branches):
    with pytest.raises(ValueError, match="2 to 32 entries"):
        wire.encode_data(Packet(branches))


@pytest.mark.parametrize(
    ("order", "options", "expected"),
    [
        (Wire.THESIS, {}, "3b03fd0001800000"),
        (Wire.LINUX, {}, "3b03fd0001010000"),
        (Wire.THESIS, {"tagged": True}, "3b03fd0001800100"),
        (Wire.LINUX, {"tagged": True, "probe": 5}, "3b03fd0001010305"),
    ],
)
def test_requests(order, options, expected):
    assert wire.encode_request(E2.address, NONCE, order, **options) == response(expected)


@pytest.mark.parametrize(
    ("order", "header", "capabilities"),
    [
        (Wire.THESIS, "3b03fd0001c30000", BASE),
        (Wire.LINUX, "3b03fe00010ff800", EXTENDED),
        (Wire.THESIS, "3b03fd0001c39008", BASE._replace(split_map=True, guard=True, max_list=8)),
        (Wire.THESIS, "3b03fd0001c30305", BASE),  # an echoed probe, not a limit of 5
    ],
)
def test_responses(order, header, capabilities):
    decoded = wire.decode_response(response(header), R5, order)
    assert (decoded.router, decoded.receiver, decoded.hops) == (R5, E2.address, 3)
    assert decoded.capabilities == capabilities
    assert decoded.answers(NONCE, SENDER)
    assert not decoded.answers(bytes(8), SENDER)


@pytest.mark.parametrize(
    "header",
    [
        response("3b03fd0001c30000")[:-1],
        *map(response, ["3b03fd0001830000", "3b03fd0001430000", "3b03fd0001c00000"]),
        *map(response, ["1103fd0001c30000", "3b05fd0001c30000", "3b03040001c30000"]),
        *map(response, ["3b03fd0101c30000", "3b03fd0002c30000"]),
    ],
)
def test_anything_else_is_no_response(header):
    assert wire.decode_response(header, R5) is None


def test_a_tag_covers_every_field():
    # The SipHash paper's own example fixes the library's byte order.
    assert siphash24(bytes(range(15)), key=KEY).digest() == (0xA129CA6149BE45E5).to_bytes(
        8, "little"
    )
    message = NONCE + SENDER.packed + E2.address.packed + R5.packed + b"\x03\xf9\x00"
    tag = siphash24(message, key=KEY).digest()
    tagged = wire.decode_response(response("3b03fd0001c3f900", tag), R5)
    assert tagged.answers(NONCE, SENDER, [bytes(16), KEY])
    assert not tagged.answers(NONCE, SENDER, [bytes(16)])
    assert not tagged.answers(bytes(8), SENDER, [KEY])
    assert not tagged.answers(NONCE, R6, [KEY])
    changes = {"router": R6, "receiver": E3.address, "hops": 2, "reserved": 0x100, "proof": NONCE}
    for field, value in changes.items():
        assert not tagged._replace(**{field: value}).answers(NONCE, SENDER, [KEY])
