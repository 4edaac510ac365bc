import json
import socket
import subprocess
import sys

import pytest

DAEMON = [sys.executable, "-m", "meadcast.rivals.omcp.daemon"]


@pytest.fixture
def taken_port():
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as holder:
        try:
            holder.bind(("::1", 0))
        except OSError:
            pytest.skip("this host has no ::1")
        yield holder


def run(arguments, commands=""):
    return subprocess.run([*DAEMON, *arguments], input=commands, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["host", "5001"], "'host' is not an IPv6 address"),
        (["::1", "70000"], "a port is from 1 to 65535"),
    ],
)
def test_a_bad_argument_gets_one_line(arguments, complaint):
    result = run(arguments)
    assert (result.returncode, result.stderr) == (1, complaint + "\n")


def test_a_port_in_use_is_named(taken_port):
    port = taken_port.getsockname()[1]
    result = run(["::1", "5001", "--port", str(port)])
    assert result.stderr == f"cannot listen on [::1]:{port}: Address already in use\n"


def test_bad_commands_are_answered_and_the_daemon_carries_on(taken_port):
    port = taken_port.getsockname()[1]
    taken_port.close()
    commands = ["leave", "set x=1", "set probes=nan", "set min_neighbours=6", "join ::", "join"]
    result = run(["::1", "5001", "--port", str(port)], "\n".join(commands) + "\n")
    assert [json.loads(line).get("error") for line in result.stdout.splitlines()] == [
        "the commands now are set, status and join",
        "there is no parameter 'x'",
        "probes is a number from 0.001 to 3600, not 'nan'",
        "min_neighbours must be less than max_neighbours",
        "'::' is not the IPv6 address of one host",
        None,
    ]
    assert (result.returncode, result.stderr) == (0, "")
