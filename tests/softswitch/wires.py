"""A switch between veth pairs, in a network namespace that the calling thread enters."""

import contextlib
import os
import socket

import pytest
from pyroute2 import IPRoute

from meadcast.lab import interfaces, namespaces
from tests.softswitch.harness import DEADLINE


class Wires:
    """Port n is the interface `port<n>`, and `ends[n]` is a socket at the other end of its wire."""

    def __init__(self, netlink, ports):
        self._netlink = netlink
        self.flags = [word for port in ports for word in ("-i", f"{port}@port{port}")]
        self.ends = {}
        for port in ports:
            netlink.link("add", ifname=f"port{port}", kind="veth", peer=f"end{port}")
            for name in (f"port{port}", f"end{port}"):
                self.set(name, state="up", mtu=9000)
            end = self.ends[port] = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
            end.bind((f"end{port}", 3))
            end.settimeout(DEADLINE)

    def set(self, name, **settings):
        self._netlink.link("set", index=socket.if_nametoindex(name), **settings)


@contextlib.contextmanager
def wired(*ports):
    home = namespaces.current("net")
    try:
        namespaces.unshare(namespaces.NETWORK)
    except PermissionError:
        os.close(home)
        pytest.skip("a network namespace inside the test process needs root")
    try:
        interfaces.set_up_fabric()
        with IPRoute() as netlink:
            wires = Wires(netlink, ports)
            try:
                yield wires
            finally:
                for end in wires.ends.values():
                    end.close()
    finally:
        namespaces.join(-1, home)
        os.close(home)
