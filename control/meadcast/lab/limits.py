"""What a lab may be, and the kernel's limits that it would meet."""

from pathlib import Path

from meadcast.errors import MeadcastError
from meadcast.topology.model import Kind, Topology
from meadcast.topology.profile import profile_of

MAX_NODES = 2_000
_MAX_BRIDGE_PORTS = 1_023


def check_size(topology: Topology) -> None:
    nodes = len(topology.routers) + len(topology.hosts)
    if nodes > MAX_NODES:
        raise MeadcastError(f"a lab has at most {MAX_NODES:,} nodes, and this one has {nodes:,}")
    for lan in topology.lans:
        if len(lan.hosts) >= _MAX_BRIDGE_PORTS:
            raise MeadcastError(
                f"{lan.name} has over the {_MAX_BRIDGE_PORTS - 1:,} hosts of a bridge"
            )


def check_profiles(topology: Topology) -> None:
    for router in topology.routers.values():
        if router.kind is Kind.P4 and not profile_of(router).in_lab:
            raise MeadcastError(
                f"{router.name}: the profile {router.profile} needs the chip; "
                "in a lab, `profile: hardware` is the same router"
            )


def kernel_warnings(topology: Topology, sysctls: Path = Path("/proc/sys")) -> list[str]:
    """One line for each setting of the machine that is too low, with the command that mends it."""
    # All namespaces share one neighbour table. The entries that the lab fixes do not count, but
    # each host has two multicast entries, and learns the hosts on its LAN that it talks to.
    neighbours = sum(len(lan.hosts) * (len(lan.hosts) + 2) for lan in topology.lans)
    # One multicast frame is queued once for each host of a LAN.
    backlog = 2 * max((len(lan.hosts) for lan in topology.lans), default=0)
    needs = {
        "net.ipv6.neigh.default.gc_thresh3": (neighbours, "hosts that share a LAN lose packets"),
        "net.core.netdev_max_backlog": (backlog, "a large LAN loses multicast frames"),
    }
    warnings = []
    for name, (needed, harm) in needs.items():
        try:
            present = int((sysctls / name.replace(".", "/")).read_text())
        except OSError:
            continue  # A container does not show the machine's settings.
        if present < needed:
            warnings.append(
                f"{name} is {present}, so low that {harm} when busy; "
                f"run `sysctl -w {name}={2 * needed}`"
            )
    return warnings
