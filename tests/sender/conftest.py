"""A host of the test's own, whose one link ends in `fakes.Uplink`."""

import contextlib
import os
import socket
import subprocess
import sys
from ipaddress import IPv6Address
from pathlib import Path

import pytest
from pyroute2 import IPRoute

from meadcast.lab import interfaces, namespaces
from meadcast.sender.tun import Tun
from tests.sender.fakes import SOURCE, Uplink, figure_2_5

MEADCAST = [sys.executable, "-m", "meadcast"]


@pytest.fixture
def uplink(needs_tun, eventually):
    """Moves the test, and what it starts, into a network where Figure 2.5's routers answer."""
    with contextlib.ExitStack() as stack:
        stack.callback(os.close, home := namespaces.current("net"))
        try:
            stack.enter_context(namespaces.visiting(home))
        except PermissionError:
            pytest.skip("entering a network namespace in this process needs root")
        namespaces.unshare(namespaces.NETWORK)
        interfaces.set_up_node(forwarding=False)
        device = stack.enter_context(contextlib.closing(Tun("uplink", IPv6Address("fd99::1"))))
        with IPRoute() as netlink:
            index = socket.if_nametoindex("uplink")
            netlink.link("set", index=1, state="up")
            netlink.link("set", index=index, mtu=1500, txqlen=30_000)
            netlink.addr("add", index=index, address=str(SOURCE), prefixlen=32)
            # The kernel finishes a new address in the background.
            routes = Path("/proc/thread-self/net/ipv6_route")
            eventually(lambda: f"{SOURCE.packed.hex()} 80 " in routes.read_text())
        far_end = stack.enter_context(contextlib.closing(Uplink(device.file)))
        far_end.paths = figure_2_5()
        yield far_end


@pytest.fixture
def meadcast():
    """Runs the command to its end."""

    def run(*arguments):
        command = [*MEADCAST, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=60)

    return run


@pytest.fixture
def start_send(uplink):
    """Starts `meadcast send`, and returns once it takes datagrams."""
    started = []

    def start(*arguments):
        command, pipe = [*MEADCAST, "send", *map(str, arguments)], subprocess.PIPE
        started.append(process := subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True))
        assert "send UDP to" in process.stderr.readline()
        return process

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def application(uplink):
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sock:
        sock.bind(("::", 40000))
        yield sock
