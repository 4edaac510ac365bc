"""The router that is measured, and the packets that it is given. No I/O.

Port 1 leads to the sender, ports 2 to 5 to routers, and port 6 to a LAN of 31 receivers.
"""

import struct
from functools import cache
from ipaddress import IPv6Address
from typing import NamedTuple

from meadcast import wire
from meadcast.checksum import word_sum
from meadcast.controller.state import intended_state
from meadcast.p4rt import Entity
from meadcast.sender.datagram import Flow, blank_checksum
from meadcast.topology import Topology, loads
from meadcast.wire import ROUTING, UDP, UDP_SIZE

ROUTER, INPUT_PORT = "r0", 1
DATA_SIZE = 900  # nearly all that fits behind 32 addresses

_BRANCH_PORTS, _LAN_PORT = (2, 3, 4, 5), 6
_UDP_PORT = 5001
_ETHERNET_SIZE, _ETHERTYPE = 14, "86dd"
_PLAIN_SIZE = _ETHERNET_SIZE + wire.IPV6_UDP_SIZE + DATA_SIZE


class Case(NamedTuple):
    title: str
    frame: bytes
    ports: tuple[int, ...]  # of each frame that must leave
    size: int  # of each frame that must leave


@cache
def network(*, with_lans: bool) -> Topology:
    """Without LANs it is only the wiring, with a router at the far end of every port."""
    ports = [INPUT_PORT, *_BRANCH_PORTS, *([] if with_lans else [_LAN_PORT])]
    lines = ["routers:", *(f"  r{port}: '{_router(port)}'" for port in (0, *ports)), "links:"]
    lines += [f"  - {{between: [r0, r{port}], ports: [{port}, 1]}}" for port in ports]
    if with_lans:
        lines += ["lans:", f"  s0: {{router: r0, port: {_LAN_PORT}, prefix: '{_host(0, 0)}/64'}}"]
        lines += [
            f"  s{port}: {{router: r{port}, prefix: '{_host(port, 0)}/64'}}" for port in ports
        ]
    return loads("\n".join(lines))


def receivers() -> dict[IPv6Address, str]:
    """Each with its MAC address."""
    return {_host(0, number): f"02:00:00:00:01:{number:02x}" for number in range(1, 32)}


def router_state() -> list[Entity]:
    return intended_state(network(with_lans=True), ROUTER, learned=receivers())


@cache
def cases() -> dict[str, Case]:
    def listing(entries: int) -> int:
        return _PLAIN_SIZE + wire.header_size(entries, split_map=True)

    four = [_branch(port, 7) for port in _BRANCH_PORTS]
    return {
        "ipv6": Case("plain IPv6", _frame(_host(2, 1), b""), (2,), _PLAIN_SIZE),
        "transit": Case("transit, 32 addresses", _data(_branch(2, 31)), (2,), listing(32)),
        "split": Case("split in 4", _data(*four), _BRANCH_PORTS, listing(8)),
        "m2u5": Case("M2U to 5", _data(_branch(0, 5)), (_LAN_PORT,) * 5, _PLAIN_SIZE),
        "m2u31": Case("M2U to 31", _data(_branch(0, 31)), (_LAN_PORT,) * 31, _PLAIN_SIZE),
    }


def _router(number: int) -> IPv6Address:
    return IPv6Address(f"fd14::10{number}")


def _host(router: int, number: int) -> IPv6Address:
    return IPv6Address(f"fd14:10{router}::") + number


def _branch(router: int, receivers: int) -> wire.Branch:
    hosts = (wire.Receiver(_host(router, n), _UDP_PORT) for n in range(1, receivers + 1))
    return wire.Branch(_router(router), tuple(hosts), split=1)


def _data(*branches: wire.Branch) -> bytes:
    packet = wire.Packet(branches, split_map=True, to_router=True)
    return _frame(packet.destination, wire.encode_data(packet))


def _frame(destination: IPv6Address, routing_header: bytes) -> bytes:
    addresses, data = _host(INPUT_PORT, 1).packed + destination.packed, bytes(DATA_SIZE)
    checksum = (blank_checksum(data) - word_sum(addresses) - 2 * _UDP_PORT) % 0xFFFF or 0xFFFF
    udp = struct.pack("!4H", _UDP_PORT, _UDP_PORT, UDP_SIZE + DATA_SIZE, checksum)
    payload = routing_header + udp + data
    start = Flow(_UDP_PORT).ipv6_start(len(payload), ROUTING if routing_header else UDP)
    link = network(with_lans=True).link(ROUTER, f"r{INPUT_PORT}")
    ethernet = bytes.fromhex((link.a.mac + link.b.mac).replace(":", "") + _ETHERTYPE)
    return ethernet + start.to_bytes(8) + addresses + payload
