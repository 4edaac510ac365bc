"""Two switches that are not wired or started as the lab would do it."""

import contextlib
import subprocess

import pytest

from meadcast.controller import query
from tests.controller.watching import MEADCAST
from tests.softswitch.harness import DEVICE_ID, command_of, running
from tests.softswitch.wires import wired

NETWORK = f"""
defaults: {{device_id: {DEVICE_ID}}}
routers:
  r1: {{address: "fd00::1", grpc: "127.0.0.1:9001"}}
  r2: {{address: "fd00::2", grpc: "127.0.0.1:9002"}}
links: [{{between: [r1, r2], ports: [1, 1]}}]
"""


@pytest.fixture
def start(target, tmp_path):
    """Starts them on one learning bridge, and returns the address of their controller."""
    (tmp_path / "net.yaml").write_text(NETWORK)
    address = str(tmp_path / "controller.sock")
    with wired(1, 2) as wires, contextlib.ExitStack() as processes:
        wires.set("lo", state="up")
        wires.bridge(1, 2)

        def start(*cpu_ports):
            with wires.inside():
                for n, cpu_port in enumerate(cpu_ports, 1):
                    flags = {"before": ["-i", f"1@port{n}"], "cpu_port": cpu_port}
                    processes.enter_context(
                        running(command_of(target), f"127.0.0.1:900{n}", **flags)
                    )
                command = [*MEADCAST, "controller", tmp_path / "net.yaml", "--listen", address]
                controller = processes.enter_context(subprocess.Popen(command))
                processes.callback(controller.kill)
            return address

        yield start


def test_a_link_through_a_learning_bridge_is_up(start):
    address = start(510, 510)
    query.wait_until_ready(address)
    assert query.status(address)["links"]["r1-r2"]["state"] == "up"


def test_a_switch_without_the_cpu_port_is_named_and_its_link_not_blamed(start, target, eventually):
    address = start(None, 255)

    def explained():
        with contextlib.suppress(query.ControllerAbsent):
            report = query.status(address)
            return all("--cpu-port" in str(s["problem"]) for s in report["switches"].values())

    eventually(explained, timeout=120)
    report = query.status(address)
    assert (report["ready"], report["links"]["r1-r2"]["state"]) == (False, "unknown")
    assert report["waiting"]["r2"].endswith("do not come back; start it with --cpu-port 510")
    if target == "embedded":  # bmv2 gives no explanation of its own
        assert report["waiting"]["r1"] == "packet refused: packet-out needs --cpu-port"
