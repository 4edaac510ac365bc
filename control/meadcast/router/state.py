"""What the pipeline's tables should hold beside a kernel. No I/O."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from ipaddress import IPv6Address, IPv6Network

from meadcast.controller.state import intended_state
from meadcast.p4rt import Entity, Entry, Meter, entry
from meadcast.router.options import Options
from meadcast.router.view import View, Way
from meadcast.topology.model import Mode, Router, Topology

# Interfaces are numbered by slots from 1. Those past the pipeline's last port all share it.
LAST_PORT = 255

_MAX_ADDRESSES = 1024  # the size of `router_addresses`
_MAX_MTU = 0xFFFF
_NO_ADDRESS = IPv6Address(0)


@dataclass(frozen=True)
class Role:
    """The options, with what they leave open filled in."""

    address: IPv6Address | None = None
    lans: tuple[IPv6Network, ...] = ()
    senders: tuple[IPv6Network, ...] = ()
    mode: Mode = Mode.OFF
    problem: str | None = None  # why it cannot serve

    @property
    def serves(self) -> bool:
        return self.mode is not Mode.OFF and not self.problem


def role_of(view: View, options: Options, before: Role) -> Role:
    address, problem = options.address or view.best_address(before.address), None
    if address is None:
        problem = "this router has no global or unique local IPv6 address: give it one"
    elif address not in (own.address for own in view.addresses):
        problem = f"{address} is not an address of this router: add it, or leave --address out"
    senders = options.settings.allowed_senders
    return Role(
        address,
        view.lans() if options.lans is None else options.lans,
        view.sites() if senders is None else senders,
        options.settings.mode,
        problem,
    )


def entities(
    view: View, options: Options, role: Role, slots: Mapping[int, int]
) -> Iterator[Entity]:
    """`slots` holds each interface's slot, by the kernel's index."""
    settings = replace(options.settings, allowed_senders=role.senders)
    router = Router("router", role.address or _NO_ADDRESS, _NO_ADDRESS, settings=settings)
    for item in intended_state(Topology({router.name: router}, (), (), options.wire), router.name):
        # With that table empty, the pipeline leaves local delivery to the kernel.
        if not (isinstance(item, Entry) and item.table == "own_addresses"):
            yield item
    for own in view.addresses[: _MAX_ADDRESSES - 1]:
        yield entry("router_addresses", {"address": own.address}, "own_branch")
    links = view.links()
    for prefix, way in view.ways(role.lans).items():
        number = links.get(prefix, 0) if way is Way.LAN else 0
        mtu = min(view.interfaces[number].mtu, _MAX_MTU) if number else 0
        match = {"destination": prefix}
        yield entry("routes", match, "to_kernel", route=way, interface=number, mtu=mtu)

    sources = _host_sources(view, options)
    for interface, slot in slots.items():
        port = min(slot, LAST_PORT)
        prefixes = sources.get(interface, []) if port < LAST_PORT else []
        yield entry("ports", {"port": port}, "host_port" if prefixes else "router_port", mac=0)
        for prefix in prefixes:
            yield entry("host_sources", {"port": port, "source": prefix}, "permit")
        if settings.data_rate is not None:
            yield Meter("data_meter", port, settings.data_rate, burst=settings.data_rate)


def _host_sources(view: View, options: Options) -> dict[int, list[IPv6Network]]:
    """Only for LANs that were named: a link that no route uses may still bring others' packets."""
    if not options.lans or not options.settings.source_check:
        return {}
    links = view.links()
    sources: dict[int, list[IPv6Network]] = {links[lan]: [] for lan in options.lans if lan in links}
    for prefix, interface in links.items():
        if interface in sources:
            sources[interface].append(prefix)
    return sources
