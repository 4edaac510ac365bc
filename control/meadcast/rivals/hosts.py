"""Unchanged hosts that use IP multicast, as both FRM and HBH prefer them."""

import socket
import struct
from ipaddress import IPv6Address

from meadcast.lab import Lab
from meadcast.rivals.datagrams import HOP_LIMIT
from meadcast.rivals.listeners import Channel

_MCAST_JOIN_GROUP, _MCAST_JOIN_SOURCE_GROUP = 42, 46


def group_address(port: int) -> IPv6Address:
    """Source-specific, in the range that a host may allocate from (RFC 4607)."""
    return IPv6Address("ff3e::8000:0") + port


def sending_socket(lab: Lab, host: str) -> socket.socket:
    sending = lab.open_socket(host)
    for option in (socket.IPV6_MULTICAST_HOPS, socket.IPV6_UNICAST_HOPS):
        sending.setsockopt(socket.IPPROTO_IPV6, option, HOP_LIMIT)
    return sending


def subscription(lab: Lab, host: str, channel: Channel) -> socket.socket:
    """The host's kernel listens, and says so by MLD, until this socket is closed."""
    request = struct.pack("@I0P", 0) + _socket_address(channel.group)  # 0: the route's interface
    option = _MCAST_JOIN_GROUP
    if channel.source:
        option, request = _MCAST_JOIN_SOURCE_GROUP, request + _socket_address(channel.source)
    holder = lab.open_socket(host)
    holder.setsockopt(socket.IPPROTO_IPV6, option, request)
    return holder


class Subscriptions:
    """The hosts that listen to one channel."""

    def __init__(self, lab: Lab, channel: Channel) -> None:
        self._lab, self._channel = lab, channel
        self.hosts: dict[str, socket.socket] = {}

    def add(self, host: str) -> None:
        if host not in self.hosts:
            self.hosts[host] = subscription(self._lab, host, self._channel)

    def remove(self, host: str) -> None:
        if host in self.hosts:
            self.hosts.pop(host).close()

    def close(self) -> None:
        for host in list(self.hosts):
            self.remove(host)


def _socket_address(address: IPv6Address) -> bytes:
    return struct.pack("=H6x16s104x", socket.AF_INET6, address.packed)
