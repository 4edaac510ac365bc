"""Turns a document in the project's format into a topology, or says where it is wrong."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from ipaddress import IPv6Address, IPv6Network
from itertools import pairwise
from pathlib import Path

from meadcast.topology import numbering, settings
from meadcast.topology.document import Node, suggest
from meadcast.topology.model import Host, Kind, Lan, Link, Port, Router, Topology
from meadcast.topology.routing import Routing
from meadcast.wire import MIN_MTU, Wire

VERSION = 1
MAX_ROUTERS = 10_000
MAX_HOSTS = 100_000
MAX_COST = 1 << 24

_TOP_KEYS = ("version", "wire", "mtu", "defaults", "routers", "links", "lans")
_DEFAULT_KEYS = ("kind", "meadcast", "profile", "device_id", *settings.KEYS)
_ROUTER_KEYS = ("address", "link_local", "grpc", *_DEFAULT_KEYS)
_LINK_KEYS = ("between", "cost", "mtu", "ports", "macs")
_LAN_KEYS = ("router", "prefix", "gateway", "hosts", "port", "mac", "mtu", "advertise")
_HOST_KEYS = ("address", "mac", "listed")
_NAME = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,31}"
_GRPC = r"(\[[0-9a-fA-F:.]+\]|[A-Za-z0-9][A-Za-z0-9_.-]*):\d{1,5}"

_Fields = Mapping[str, Node]


def read(root: Node, path: Path | None) -> Topology:
    # A later version may have keys that this one lacks, so the version is judged first.
    for key, value in root.entries():
        if key.value == "version" and value.integer(1, 1 << 31) != VERSION:
            value.fail(f"this release reads version {VERSION} of the format; upgrade meadcast")
    return _Reader(path).topology(root.fields(_TOP_KEYS, required=["routers"]))


class _Reader:
    def __init__(self, path: Path | None) -> None:
        self._directory = path.parent if path else Path()
        self._files = {path: None} if path else {}
        self._mtu = 1500
        self._routers: dict[str, Router] = {}
        self._ports: dict[str, set[int]] = {}
        self._claims: dict[Hashable, Node] = {}
        self._host_count = 0

    def topology(self, top: _Fields) -> Topology:
        nothing = Node("", "")
        self._mtu = self._mtu_of(top)
        self._read_routers(top["routers"], top.get("defaults", nothing))
        link_fields = [_fields(n, _LINK_KEYS) for n in top.get("links", nothing).items()]
        lan_fields = [
            (name, node.fields(_LAN_KEYS, required=["router", "prefix"]))
            for name, node in top.get("lans", nothing).entries()
        ]
        self._reserve_ports(link_fields, [fields for _, fields in lan_fields])
        topology = Topology(
            self._routers,
            tuple(self._link(fields) for fields in link_fields),
            tuple(self._lan(name, fields) for name, fields in lan_fields),
            top["wire"].choice(Wire) if "wire" in top else Wire.THESIS,
            tuple(self._files),
        )
        self._check_overlaps(topology)
        self._check_connected(topology)
        return topology

    def _read_routers(self, routers: Node, defaults: Node) -> None:
        if not 1 <= len(routers.entries()) <= MAX_ROUTERS:
            routers.fail(f"a topology has from 1 to {MAX_ROUTERS:,} routers")
        blank = Router("", IPv6Address(0), IPv6Address(0))
        template = self._configured(blank, defaults.fields(_DEFAULT_KEYS))
        for name_node, node in routers.entries():
            name = self._new_name(name_node)
            fields = _fields(node, _ROUTER_KEYS)
            router = replace(
                self._configured(template, fields),
                name=name,
                address=self._new_address(fields["address"]),
                link_local=_link_local(fields.get("link_local")) or numbering.link_local(name),
                grpc=_grpc(fields["grpc"]) if "grpc" in fields else None,
            )
            if router.kind is Kind.P4:
                if "meadcast" in fields:
                    fields["meadcast"].fail("this key needs `kind: linux`; a switch has `mode`")
                router = replace(router, meadcast=False)
            elif router.meadcast and router.profile != blank.profile:
                name_node.fail(f"`meadcast router` has only the profile {blank.profile}")
            if router.grpc:
                switch = f"device {router.device_id} at {router.grpc}"
                self._claim(switch, fields["grpc"], switch)
            self._routers[name] = router
            self._ports[name] = set()

    def _configured(self, router: Router, fields: _Fields) -> Router:
        if "kind" in fields:
            router = replace(router, kind=fields["kind"].choice(Kind))
        if "meadcast" in fields:
            router = replace(router, meadcast=fields["meadcast"].boolean())
        if "profile" in fields:
            router = replace(router, profile=fields["profile"].matching(_NAME, "a profile's name"))
        if "device_id" in fields:
            router = replace(router, device_id=fields["device_id"].integer(0, (1 << 64) - 1))
        if key_file := settings.key_file(fields, self._directory):
            self._files[key_file] = None
        return replace(router, settings=settings.read(fields, router.settings, self._directory))

    def _reserve_ports(self, links: list[_Fields], lans: list[_Fields]) -> None:
        """Sets the ports that the file names aside, before any is given out automatically."""
        named = [(lan["router"], lan["port"]) for lan in lans if "port" in lan]
        for link in links:
            if "ports" in link:
                named += zip(
                    link["between"].pair("routers"), link["ports"].pair("ports"), strict=True
                )
        for router_node, port in named:
            router, number = self._router(router_node), port.integer(1, numbering.MAX_PORT)
            self._claim((router, number), port, f"port {number} of {router}")
            self._ports[router].add(number)

    def _port(
        self, at: Node, towards: str, preferred: int, number: Node | None, mac: Node | None
    ) -> Port:
        router = self._router(at)
        if number is not None:
            chosen = number.integer(1, numbering.MAX_PORT)
        else:
            free = numbering.free_port(preferred, self._ports[router])
            chosen = free or at.fail(f"{router} has more than {numbering.MAX_PORT} ports")
            self._ports[router].add(chosen)
        return Port(router, chosen, _mac(mac) or numbering.mac(router, towards))

    def _link(self, fields: _Fields) -> Link:
        ends = fields["between"].pair("routers")
        a, b = map(self._router, ends)
        if a == b:
            ends[1].fail(f"a link joins {a} to itself")
        self._claim(frozenset((a, b)), ends[0], f"the link between {a} and {b}")
        numbers, macs = _both(fields, "ports"), _both(fields, "macs")
        cost = fields.get("cost", Node("1", ""))
        costs = cost.pair("costs, there and back") if isinstance(cost.value, list) else (cost, cost)
        return Link(
            self._port(ends[0], b, numbering.link_port(b), numbers[0], macs[0]),
            self._port(ends[1], a, numbering.link_port(a), numbers[1], macs[1]),
            costs[0].integer(1, MAX_COST),
            costs[1].integer(1, MAX_COST),
            self._mtu_of(fields),
        )

    def _lan(self, name_node: Node, fields: _Fields) -> Lan:
        name = self._new_name(name_node)
        prefix = fields["prefix"].prefix()
        if not 8 <= prefix.prefixlen <= 126:
            fields["prefix"].expected("a prefix of length 8 to 126")
        self._claim(prefix, fields["prefix"], f"the prefix {prefix}")
        default_gateway = str(prefix[min(0xFFFF, prefix.num_addresses - 1)])
        gateway = fields.get("gateway", replace(fields["prefix"], value=default_gateway))
        preferred = numbering.lan_port(name)
        port = self._port(fields["router"], name, preferred, fields.get("port"), fields.get("mac"))
        self._claims[name, port.mac] = fields.get("mac", name_node)
        entries = fields["hosts"].entries() if "hosts" in fields else ()
        self._host_count += len(entries)
        if self._host_count > MAX_HOSTS:
            name_node.fail(f"more than the limit of {MAX_HOSTS:,} hosts")
        return Lan(
            name,
            port,
            prefix,
            self._new_address(gateway, prefix),
            tuple(self._host(host, node, name, prefix) for host, node in entries),
            self._mtu_of(fields),
            "advertise" in fields and fields["advertise"].boolean(),
        )

    def _host(self, name_node: Node, node: Node, lan: str, prefix: IPv6Network) -> Host:
        name = self._new_name(name_node)
        fields = _fields(node, _HOST_KEYS)
        mac = _mac(fields.get("mac")) or numbering.mac(name)
        self._claim((lan, mac), fields.get("mac", name_node), f"the MAC address {mac}")
        listed = "listed" not in fields or fields["listed"].boolean()
        return Host(name, self._new_address(fields["address"], prefix), mac, listed)

    def _mtu_of(self, fields: _Fields) -> int:
        return fields["mtu"].integer(MIN_MTU, 9216) if "mtu" in fields else self._mtu

    def _router(self, node: Node) -> str:
        name = node.text("a router's name")
        if name not in self._routers:
            node.fail(f"there is no router {name[:60]!r}; {suggest(name, self._routers)}")
        return name

    def _new_name(self, node: Node) -> str:
        name = node.matching(_NAME, "a name of up to 32 letters, digits and _ . -")
        self._claim(name, node, f"the name {name}")
        return name

    def _new_address(self, node: Node, prefix: IPv6Network | None = None) -> IPv6Address:
        address = node.address()
        if address.is_multicast or address.is_link_local or int(address) >> 48 == 0:
            node.fail(f"{address} is not a routable unicast address")
        if prefix is not None and address not in prefix:
            node.fail(f"{address} is outside its LAN's prefix {prefix}")
        self._claim(address, node, f"the address {node.value}")
        return address

    def _claim(self, thing: Hashable, node: Node, description: str) -> None:
        if thing in self._claims:
            node.fail(f"{description} is repeated; it is also on line {self._claims[thing].line}")
        self._claims[thing] = node

    def _check_overlaps(self, topology: Topology) -> None:
        spans: list[tuple[int, int, IPv6Address | IPv6Network]] = [
            (int(lan.prefix[0]), int(lan.prefix[-1]), lan.prefix) for lan in topology.lans
        ]
        spans += [(int(r.address), int(r.address), r.address) for r in topology.routers.values()]
        spans.sort(key=lambda span: span[:2])
        for (_, end, one), (start, _, other) in pairwise(spans):
            if start <= end:
                first, second = sorted((one, other), key=lambda span: self._claims[span].line)
                line = self._claims[first].line
                self._claims[second].fail(f"{second} overlaps {first} on line {line}")

    def _check_connected(self, topology: Topology) -> None:
        first = next(iter(topology.routers))
        reached = Routing(topology).next_hops(first)
        for name in topology.routers:
            if name != first and name not in reached:
                self._claims[name].fail(f"{name} is unreachable: no links lead to it from {first}")


def _fields(node: Node, keys: tuple[str, ...]) -> _Fields:
    """A mapping's fields. Its first key is required, and its value alone stands for the whole."""
    if isinstance(node.value, tuple):
        return node.fields(keys, required=keys[:1])
    return {keys[0]: node}


def _both(link: _Fields, key: str) -> tuple[Node | None, Node | None]:
    return link[key].pair(f"{key}, one for each end") if key in link else (None, None)


def _mac(node: Node | None) -> str | None:
    if node is None:
        return None
    what = "a unicast MAC address such as 02:00:00:00:00:01"
    mac = node.matching(r"([0-9a-fA-F]{2}[:-]){5}[0-9a-fA-F]{2}", what).lower().replace("-", ":")
    return node.expected(what) if int(mac[:2], 16) & 1 or not mac.strip("0:") else mac


def _link_local(node: Node | None) -> IPv6Address | None:
    if node is None:
        return None
    return node.address() if node.address().is_link_local else node.expected("an fe80:: address")


def _grpc(node: Node) -> str:
    what = "HOST:PORT, such as 192.0.2.1:9559"
    address = node.matching(_GRPC, what)
    return address if 0 < int(address.rpartition(":")[2]) < 1 << 16 else node.expected(what)
