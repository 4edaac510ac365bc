import pytest
from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrRouting

from meadcast.scapy_layer import MEADcast, MEADcastLinux, bitmap, dissect_as, port_list, split_map

LIST = ["fd14::5", "fd14::a", "fd14::b", "fd14::6", "fd14::c"]


@pytest.fixture
def linux_wire():
    dissect_as("linux")
    yield
    dissect_as("thesis")


@pytest.mark.parametrize(
    ("layer", "start"), [(MEADcast, "3b03fd0001800000"), (MEADcastLinux, "3b03fd0001010000")]
)
def test_request(layer, start):
    assert bytes(layer(discovery=1, addresses=["fd14::a"]))[:8].hex() == start


def test_data_with_every_extension_reads_back():
    header = MEADcast(
        addresses=LIST, router_map=bitmap(0, 3), reserved=0x8000, split_map=split_map(0, 7), hops=2
    )
    raw = bytes(IPv6(src="fd14::1", dst=LIST[1]) / header / port_list(0, 1, 2, 0, 3) / UDP())
    assert raw[40:56].hex(" ", 4) == "3c0cfd00 05028000 90000000 90000000"
    assert raw[136:160].hex(" ", 8) == "0700000000000000 11013e0a00000001 0002000000030100"
    packet = IPv6(raw)
    assert (packet[MEADcast].addresses, packet[MEADcast].split_map) == (LIST, 7 << 56)
    assert UDP in packet


def test_linux_order_reads_back(linux_wire):
    header = MEADcastLinux(addresses=LIST, router_map=bitmap(0, 3), hops=5)
    raw = bytes(IPv6(src="fd14::1", dst=LIST[1]) / header / UDP())
    assert raw[44:56].hex(" ", 4) == "05140000 00000090 00000090"
    assert (IPv6(raw).payload.hops, IPv6(raw).payload.router_map) == (5, bitmap(0, 3))


def test_other_routing_types_are_left_to_scapy():
    packet = IPv6(bytes(IPv6(src="fd14::1", dst=LIST[1]) / IPv6ExtHdrRouting(type=2) / UDP()))
    assert type(packet.payload) is IPv6ExtHdrRouting
