"""The switch as a process: its flags, TLS, and its ending."""

import shutil
import signal
import socket
import subprocess

import grpc
import pytest
from p4.v1 import p4runtime_pb2, p4runtime_pb2_grpc

from softswitch import cli
from tests.softswitch import features
from tests.softswitch.features import Op, action, ask, entry, request
from tests.softswitch.harness import (
    DEADLINE,
    SOFTSWITCH,
    Client,
    code_of,
    command_of,
    connect,
    free_address,
    insert,
    running,
)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "give a bmv2 JSON file, or --no-p4"),
        ("--no-p4 -i veth0", "is not PORT@NAME"),
        ("--no-p4 -i 512@veth0", "not a number from 0 to 511"),
        ("--no-p4 -i 1@a -- --cpu-port 1", "port 1 is given twice"),
        ("--no-p4 --use-files 0", "unrecognized arguments: --use-files"),
        ("--no-p4 -- --grpc-server-addr localhost", "is not HOST:PORT"),
        ("--no-p4 -- --grpc-server-ssl", "needs --grpc-server-cert"),
        ("--no-p4 -- --grpc-server-with-client-auth", "no effect without --grpc-server-ssl"),
    ],
)
def test_a_mistake_in_the_flags_takes_one_line(arguments, cause, capsys):
    with pytest.raises(SystemExit, match="2"):
        cli.main(arguments.split())
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_what_cannot_be_opened_takes_one_line():
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        for arguments, cause in (
            (["--no-p4", "-i", "1@absent"], "cannot open interface 'absent'"),
            (["--no-p4"], f"cannot listen on {address}"),
            (["absent.json"], "cannot read absent.json"),
        ):
            command = [*SOFTSWITCH, *arguments, "--", "--grpc-server-addr", address]
            result = subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE)
            (line,) = result.stderr.splitlines()
            assert (result.returncode, cause in line) == (1, True), line


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_it_survives_bad_requests_and_ends_cleanly_on_a_signal(number):
    address = free_address()
    with (
        running(SOFTSWITCH, address, stderr=subprocess.PIPE, text=True) as switch,
        connect(address) as channel,
        Client(channel, 1) as client,
    ):
        client.standing()
        client.load(features.JSON, features.P4INFO)
        assert code_of(lambda: client.load(b"{}", features.P4INFO)) == "INVALID_ARGUMENT"
        reconcile = (features.JSON, features.P4INFO, "RECONCILE_AND_COMMIT")
        assert code_of(lambda: client.load(*reconcile)) == "UNIMPLEMENTED"
        assert client.results(insert(entry("by_prefix", "is_const: true", action("fallback")))) == [
            "INVALID_ARGUMENT"
        ]
        client.send(request(Op.ECHO), [(1, b"\xff\xff")])
        assert "does not fit in 9 bits" in client.receive().error.message
        client.send(request(Op.RECIRCULATE, n=1))
        assert ask(client, Op.ECHO, value=5).value == 5
        switch.send_signal(number)
        assert client.receive() == "UNAVAILABLE"
        log = switch.communicate(timeout=DEADLINE)[1]
    assert switch.returncode == 0
    assert log.splitlines() == [
        f"softswitch: device 7 serves P4Runtime on {address}",
        "softswitch: frames that met a fault in the program: 1",
    ]


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """Self-signed certificates, each its own authority."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not on PATH")
    directory = tmp_path_factory.mktemp("certificates")
    for name in ("switch", "controller", "stranger"):
        command = (
            "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -days 2 "
            f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1 "
            f"-keyout {name}.key -out {name}.pem"
        )
        subprocess.run(command.split(), cwd=directory, check=True, capture_output=True)
    return directory


def test_tls_admits_only_clients_with_a_trusted_certificate(target, certificates):
    def answer(credentials, **options):
        with connect(address, credentials) as channel:
            call = p4runtime_pb2_grpc.P4RuntimeStub(channel).Capabilities
            message = p4runtime_pb2.CapabilitiesRequest()
            return code_of(lambda: call(message, timeout=DEADLINE, **options))

    def identity(name):
        own = [(certificates / f"{name}.{kind}").read_bytes() for kind in ("key", "pem") if name]
        return grpc.ssl_channel_credentials((certificates / "switch.pem").read_bytes(), *own)

    address = free_address()
    flags = ["--grpc-server-ssl", "--grpc-server-with-client-auth"]
    flags += ["--grpc-server-cert", "switch.pem", "--grpc-server-key", "switch.key"]
    flags += ["--grpc-server-cacert", "controller.pem"]
    with running(command_of(target), address, after=flags, cwd=certificates):
        assert answer(identity("controller"), wait_for_ready=True) == "OK"
        refused = [answer(each) for each in (identity("stranger"), identity(None), None)]
        assert refused == ["UNAVAILABLE"] * 3
