"""Unchanged hosts that use IP multicast, as both FRM and HBH prefer them."""

import socket

from meadcast.lab import Lab
from meadcast.rivals.datagrams import HOP_LIMIT
from meadcast.rivals.listeners import Channel
from meadcast.schemes.groups import join_group


def sending_socket(lab: Lab, host: str) -> socket.socket:
    sending = lab.open_socket(host)
    for option in (socket.IPV6_MULTICAST_HOPS, socket.IPV6_UNICAST_HOPS):
        sending.setsockopt(socket.IPPROTO_IPV6, option, HOP_LIMIT)
    return sending


def subscription(lab: Lab, host: str, channel: Channel) -> socket.socket:
    """The host's kernel listens, and says so by MLD, until this socket is closed."""
    holder = lab.open_socket(host)
    join_group(holder, channel.group, channel.source)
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
