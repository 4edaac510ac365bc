"""The addresses of IP multicast groups, and how a host joins one."""

import socket
import struct
from ipaddress import IPv6Address

_MCAST_JOIN_GROUP, _MCAST_JOIN_SOURCE_GROUP = 42, 46


def group_address(port: int) -> IPv6Address:
    """Source-specific, in the range that a host may allocate from (RFC 4607)."""
    return IPv6Address("ff3e::8000:0") + port


def join_group(holder: socket.socket, group: IPv6Address, source: IPv6Address | None) -> None:
    """With no source, it listens to any."""
    request = struct.pack("@I0P", 0) + _socket_address(group)  # 0: the route's interface
    option = _MCAST_JOIN_GROUP
    if source:
        option, request = _MCAST_JOIN_SOURCE_GROUP, request + _socket_address(source)
    holder.setsockopt(socket.IPPROTO_IPV6, option, request)


def _socket_address(address: IPv6Address) -> bytes:
    return struct.pack("=H6x16s104x", socket.AF_INET6, address.packed)
