"""Writes a topology as a file that reads back equal, with every automatic choice spelled out."""

from typing import Any

import yaml

from meadcast.topology import settings
from meadcast.topology.model import Lan, Link, Router, Topology
from meadcast.topology.reader import VERSION


def dumps(topology: Topology) -> str:
    document = {
        "version": VERSION,
        "wire": str(topology.wire),
        "routers": {name: _router(router) for name, router in topology.routers.items()},
        "links": [_link(link) for link in topology.links],
        "lans": {lan.name: _lan(lan) for lan in topology.lans},
    }
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return str(yaml.dump(document, Dumper=dumper, sort_keys=False, default_flow_style=None))


def _router(router: Router) -> dict[str, Any]:
    return {
        "address": str(router.address),
        "link_local": str(router.link_local),
        "kind": str(router.kind),
        **({"meadcast": True} if router.meadcast else {}),
        "profile": router.profile,
        **({"grpc": router.grpc} if router.grpc else {}),
        "device_id": router.device_id,
        **settings.write(router.settings),
    }


def _link(link: Link) -> dict[str, Any]:
    return {
        "between": [link.a.router, link.b.router],
        "ports": [link.a.number, link.b.number],
        "macs": [link.a.mac, link.b.mac],
        "cost": [link.cost_ab, link.cost_ba],
        "mtu": link.mtu,
    }


def _lan(lan: Lan) -> dict[str, Any]:
    return {
        "router": lan.port.router,
        "port": lan.port.number,
        "mac": lan.port.mac,
        "prefix": str(lan.prefix),
        "gateway": str(lan.gateway),
        "mtu": lan.mtu,
        **({"advertise": True} if lan.advertise else {}),
        "hosts": {
            host.name: {"address": str(host.address), "mac": host.mac, "listed": host.listed}
            for host in lan.hosts
        },
    }
