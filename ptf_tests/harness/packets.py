"""Scapy packets as the tests speak of them."""

from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether

from meadcast.scapy_layer import MEADcast, bitmap, port_list, split_map
from ptf_tests.harness import setup as s

PAYLOAD = b"one datagram, many receivers"
NUMBER = 0xD1234567
NONCE = {"delivery_map": 0x01234567, "router_map": 0x89ABCDEF}


def arriving(port, packet):
    return port, Ether(src=s.peer_mac(port), dst=s.port_mac(port)) / packet


def leaving(port, packet):
    to = s.host_mac(packet.dst) if port == s.LAN else s.peer_mac(port)
    return port, Ether(src=s.port_mac(port), dst=to) / packet


def udp(port=5001, payload=PAYLOAD):
    return UDP(sport=40000, dport=port) / payload


def unicast(to, hlim=63, source=s.SENDER, **datagram):
    """By default, as it leaves the first router."""
    return IPv6(src=source, dst=to, hlim=hlim) / udp(**datagram)


def data(
    *branches,
    hops=0,
    deliver=None,
    split=None,
    to_router=False,
    ports=None,
    marks=None,
    before=None,
    layer=MEADcast,
    hlim=None,
    source=s.SENDER,
    payload=PAYLOAD,
    **fields,
):
    """A data packet. A branch is [router, receiver, ...]; `deliver` numbers those still to serve.

    Unless told otherwise, it has lost one from its hop limit for each of its hops.
    """
    addresses = [address for branch in branches for address in branch]
    starts = [sum(map(len, branches[:number])) for number in range(len(branches))]
    outstanding = [starts[number] for number in deliver or range(len(branches))]
    header = {
        "hops": hops,
        "addresses": addresses,
        "router_map": bitmap(*starts),
        "delivery_map": bitmap(*outstanding),
        "reserved": s.SPLIT_MAP * (split is not None) | s.TO_ROUTER * to_router,
    }
    if split is not None:
        header["split_map"] = split_map(*split)
    if marks is not None:
        header |= {"marks": bitmap(*marks), "number": NUMBER}
        header["reserved"] |= s.SHARE_HEADER
    first = outstanding[0]
    packet = IPv6(src=source, dst=addresses[first + (not to_router)])
    packet.hlim = 64 - hops if hlim is None else hlim
    if before:
        packet /= before
    packet /= layer(**header | fields)
    if ports:
        return packet / port_list(*ports) / udp(ports[first + 1], payload)
    return packet / udp(payload=payload)


def request(to, hops=0, layer=MEADcast, source=s.SENDER, **fields):
    header = layer(discovery=1, hops=hops, addresses=[to], **NONCE | fields)
    return IPv6(src=source, dst=to, hlim=64 - hops) / header


def response(router, receiver, hops, hlim=255, layer=MEADcast, **fields):
    fields = NONCE | {"reserved": s.EXTENDED} | fields
    header = layer(discovery=1, response=1, hops=hops, addresses=[receiver], **fields)
    return IPv6(src=router, dst=s.SENDER, hlim=hlim) / header


def receipt(router, destination, hops, answered, min_dsts=1, layer=MEADcast):
    """The answer to data that had `answered` in Reserved."""
    maps = bytes([answered >> 8, answered & 0xFF, min_dsts, 0])
    first = int.from_bytes(maps, "big" if layer is MEADcast else "little")
    fields = {"reserved": s.RECEIPTS | s.PROBE, "delivery_map": first, "router_map": 0}
    return response(router, destination, hops, layer=layer, **fields)


def served(port, receivers, **options):
    """What M2U sends out of one port."""
    return [leaving(port, unicast(receiver, **options)) for receiver in receivers]
