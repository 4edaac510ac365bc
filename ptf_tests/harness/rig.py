"""One switch with a veth on each port, in a network namespace of its own."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from pyroute2 import IPRoute

from meadcast.lab import Target, interfaces, namespaces
from meadcast.lab.processes import BMV2
from ptf_tests.harness.setup import CPU

GRPC_ADDRESS = "127.0.0.1:9559"
VETH_MTU = 9000


def test_interface(port):
    return f"test{port}"


@contextlib.contextmanager
def running_switch(target, ports):
    """Moves this process into the namespace for good, so call it before starting any thread."""
    namespaces.isolate()
    with contextlib.suppress(OSError):  # only bmv2 needs it, and says so itself
        namespaces.private_mounts()
        namespaces.mount_own_sys()
    interfaces.set_up_fabric()
    command = [BMV2] if target is Target.BMV2 else [sys.executable, "-m", "softswitch"]
    with IPRoute() as netlink:
        for port in ports:
            netlink.link("add", ifname=f"port{port}", kind="veth", peer=test_interface(port))
            interfaces.finish_checksums(f"port{port}")
            command += ["-i", f"{port}@port{port}"]
        for link in list(netlink.get_links()):
            netlink.link("set", index=link["index"], state="up", mtu=VETH_MTU)
    command += ["--no-p4", "--", "--grpc-server-addr", GRPC_ADDRESS, "--cpu-port", str(CPU)]

    parent = os.getpid()
    with tempfile.TemporaryDirectory() as folder, Path(folder, "switch.log").open("w+") as log:
        switch = subprocess.Popen(
            command,
            cwd=folder,
            stdout=log,
            stderr=subprocess.STDOUT,
            preexec_fn=lambda: namespaces.follow_parent(parent, signal.SIGKILL),
        )
        try:
            yield
        finally:
            died = switch.poll() is not None
            switch.kill()
            switch.wait()
            if died:
                sys.exit(f"{target} ended with {switch.returncode}:\n{Path(log.name).read_text()}")
