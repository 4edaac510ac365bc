"""A network as the controller, the lab and the predictor see it. No I/O."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from ipaddress import IPv6Address, IPv6Network
from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.wire import Wire


class Kind(StrEnum):
    P4 = "p4"
    LINUX = "linux"


class Mode(StrEnum):
    """The rules that a capable router follows."""

    EXTENDED = "extended"
    BASE = "base"
    OFF = "off"


@dataclass(frozen=True)
class Settings:
    """What an operator can change on a running router. Rates are packets a second."""

    mode: Mode = Mode.EXTENDED
    min_dsts: int = 1
    allowed_senders: tuple[IPv6Network, ...] | None = None  # None: the topology's own LANs
    source_check: bool = True
    key: bytes | None = None
    data_rate: int | None = None  # for each port; None: unlimited
    response_rate: int = 20_000
    error_rate: int = 100
    share: bool = True  # whether it sends one copy to a LAN whose receivers have joined


@dataclass(frozen=True)
class Router:
    name: str
    address: IPv6Address
    link_local: IPv6Address
    kind: Kind = Kind.P4
    settings: Settings = Settings()
    profile: str = "v1model"
    grpc: str | None = None  # host:port of its P4Runtime server
    device_id: int = 0
    meadcast: bool = False  # of a Linux router: whether it runs `meadcast router`

    @property
    def capable(self) -> bool:
        """Whether it runs the pipeline, and so has settings."""
        return self.kind is Kind.P4 or self.meadcast


@dataclass(frozen=True)
class Port:
    router: str
    number: int
    mac: str


@dataclass(frozen=True)
class Link:
    """A point-to-point link between two routers."""

    a: Port
    b: Port
    cost_ab: int = 1
    cost_ba: int = 1
    mtu: int = 1500

    @property
    def name(self) -> str:
        return f"{self.a.router}-{self.b.router}"


@dataclass(frozen=True)
class Host:
    name: str
    address: IPv6Address
    mac: str
    listed: bool = True  # False: the lab builds it, but the controller has to learn it


@dataclass(frozen=True)
class Lan:
    """A stub network: hosts that share one router port."""

    name: str
    port: Port
    prefix: IPv6Network
    gateway: IPv6Address
    hosts: tuple[Host, ...]
    mtu: int = 1500
    advertise: bool = False  # whether its switch sends router advertisements


@dataclass(frozen=True)
class Topology:
    routers: Mapping[str, Router]
    links: tuple[Link, ...]
    lans: tuple[Lan, ...]
    wire: Wire = Wire.THESIS
    files: tuple[Path, ...] = field(default=(), compare=False)  # its own file, then key files

    @cached_property
    def hosts(self) -> Mapping[str, Host]:
        return {host.name: host for lan in self.lans for host in lan.hosts}

    @cached_property
    def lan_of(self) -> Mapping[str, Lan]:
        """Each host's LAN, by the host's name."""
        return {host.name: lan for lan in self.lans for host in lan.hosts}

    def link(self, one: str, other: str) -> Link:
        """The link between two routers, named in either order. There is at most one."""
        for link in self.links:
            if {link.a.router, link.b.router} == {one, other}:
                return link
        raise MeadcastError(f"there is no link between {one} and {other}")
