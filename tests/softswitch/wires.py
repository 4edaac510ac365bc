"""A switch between veth pairs, in a network namespace of its own."""

import contextlib
import os
import socket

import pytest
from pyroute2 import IPRoute

from meadcast.lab import interfaces, namespaces
from tests.softswitch.harness import DEADLINE, SOFTSWITCH, running


class Wires:
    """Port n is the interface `port<n>`, and `ends[n]` is a socket at the other end of its wire."""

    def __init__(self, netlink, ports):
        self._netlink, self.namespace = netlink, namespaces.current("net")
        self.flags = [word for port in ports for word in ("-i", f"{port}@port{port}")]
        self.ends = {}
        for port in ports:
            netlink.link("add", ifname=f"port{port}", kind="veth", peer=f"end{port}")
            for name in (f"port{port}", f"end{port}"):
                self.set(name, state="up", mtu=9000)
            end = self.ends[port] = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
            end.bind((f"end{port}", 3))
            end.settimeout(DEADLINE)

    def inside(self):
        """Not for calls to gRPC: a thread that it starts would stay here, and fail later tests."""
        return namespaces.visiting(self.namespace)

    @contextlib.contextmanager
    def running(self, address, flags=(), **options):
        """The embedded switch on these wires. `address` is a Unix socket's."""
        with contextlib.ExitStack() as stack:
            with self.inside():
                switch = running(SOFTSWITCH, address, before=[*self.flags, *flags], **options)
                process = stack.enter_context(switch)
            yield process

    def set(self, name, **settings):
        with self.inside():
            self._netlink.link("set", index=socket.if_nametoindex(name), **settings)

    def bridge(self, *ports):
        """Joins the far ends of these wires by a learning bridge."""
        self._netlink.link("add", kind="bridge", ifname="bridge", state="up")
        with self.inside():
            for port in ports:
                self.set(f"end{port}", master=socket.if_nametoindex("bridge"))

    def sent_by(self, name):
        with self.inside():
            return interfaces.sent()[name][0]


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
                namespaces.join(-1, home)
                yield wires
            finally:
                os.close(wires.namespace)
                for end in wires.ends.values():
                    end.close()
    finally:
        namespaces.join(-1, home)
        os.close(home)
