"""Settings and readings of the interfaces of the present network namespace."""

import array
import fcntl
import socket
import struct
from pathlib import Path

from meadcast.lab.namespaces import write

_SIOCGIFFLAGS, _SIOCETHTOOL = 0x8913, 0x8946
_ETHTOOL_GLINK, _ETHTOOL_STXCSUM, _ETHTOOL_SGSO = 0x0A, 0x17, 0x24
_IFF_RUNNING = 0x40

# Nodes and bridges find each other as real ones do, but then do not repeat it for so long. That way
# counters and captures hold only an experiment's packets.
QUIET_SECONDS = 86_400
_QUIET = {
    "accept_dad": 0,
    "accept_ra": 0,
    "router_solicitations": 0,
    "mldv2_unsolicited_report_interval": 1,
}


def set_up_node(forwarding: bool, stock: bool = False) -> None:
    """A `stock` host keeps the kernel's own settings, and so configures itself."""
    for name, value in () if stock else _QUIET.items():
        write(f"/proc/sys/net/ipv6/conf/default/{name}", value)
    write("/proc/sys/net/ipv6/conf/all/forwarding", int(forwarding))
    # Otherwise the ping of a lab without root needs a group that the lab does not have.
    write("/proc/sys/net/ipv4/ping_group_range", "0 0")


def trust_neighbours(interface: str) -> None:
    write(f"/proc/sys/net/ipv6/neigh/{interface}/base_reachable_time_ms", QUIET_SECONDS * 1000)


def set_up_fabric() -> None:
    write("/proc/sys/net/ipv6/conf/default/disable_ipv6", 1)
    for switch in Path("/proc/sys/net/bridge").glob("bridge-nf-call-*"):
        switch.write_text("0")


def finish_checksums(interface: str) -> None:
    """Turns off the offload with which a veth leaves checksums unfinished and packets uncut."""
    _ethtool(interface, _ETHTOOL_STXCSUM)
    # While any segmentation is on, libpcap allows 64 KB a frame, and bmv2's ring holds only 30.
    _ethtool(interface, _ETHTOOL_SGSO)


def is_running(interface: str) -> bool:
    _ethtool(interface, _ETHTOOL_GLINK)  # Makes a recent kernel finish a pending change now.
    answer = _ioctl(_SIOCGIFFLAGS, struct.pack("16s24x", interface.encode()))
    return bool(struct.unpack_from("H", answer, 16)[0] & _IFF_RUNNING)


def sent() -> dict[str, tuple[int, int]]:
    """The packets and bytes that each interface has sent."""
    rows = Path("/proc/thread-self/net/dev").read_text().replace(":", " ").splitlines()[2:]
    return {row[0]: (int(row[10]), int(row[9])) for row in map(str.split, rows)}


def _ethtool(interface: str, command: int) -> None:
    value = array.array("I", [command, 0])
    _ioctl(_SIOCETHTOOL, struct.pack("16sP16x", interface.encode(), value.buffer_info()[0]))


def _ioctl(request: int, argument: bytes) -> bytes:
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as handle:
        return fcntl.ioctl(handle, request, argument)
