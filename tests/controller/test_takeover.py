"""Controllers and switches that come and go, outside any lab, over TLS."""

import contextlib
import re
import shutil
import subprocess

import pytest

from meadcast.controller import query
from meadcast.errors import MeadcastError
from meadcast.p4rt import Tls
from tests.controller.watching import MEADCAST, command
from tests.softswitch.harness import DEVICE_ID, command_of, free_address, running

TRUSTING = ["--cacert", "switch.pem"]
IDENTIFIED = [*TRUSTING, "--cert", "controller.pem", "--private-key", "controller.key"]
SWITCH_TLS = [
    *("--grpc-server-ssl", "--grpc-server-with-client-auth"),
    *("--grpc-server-cert", "switch.pem", "--grpc-server-key", "switch.key"),
    *("--grpc-server-cacert", "controller.pem"),
]


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A directory with certificates, and a topology whose r2 never answers."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not on PATH")
    monkeypatch.chdir(tmp_path)
    for name in ("switch", "controller"):
        request = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
        request += f" -subj /CN={name} -addext subjectAltName=IP:127.0.0.1"
        request += f" -keyout {name}.key -out {name}.pem"
        subprocess.run(request.split(), check=True, capture_output=True)
    address = free_address()
    (tmp_path / "net.yaml").write_text(
        "routers:\n"
        f"  r1: {{address: 'fd00::1', grpc: '{address}', device_id: {DEVICE_ID}}}\n"
        f"  r2: {{address: 'fd00::2', grpc: '{free_address()}'}}\n"
        "links: [[r1, r2]]\n"
    )
    return address


@contextlib.contextmanager
def controller(name, *options):
    """Yields the process, and a function that returns its account of r1."""
    address = f"./{name}.sock"

    def r1():
        with contextlib.suppress(query.ControllerAbsent):
            return query.status(address)["switches"]["r1"]
        return {"state": None, "problem": None}

    arguments = [*MEADCAST, "controller", "net.yaml", "--listen", address, *options]
    with subprocess.Popen(arguments) as process:
        try:
            yield process, r1
        finally:
            process.kill()


def test_a_standby_takes_over_and_gives_way_again(site, target, eventually):
    with (
        controller("first", *IDENTIFIED) as (first, by_first),
        controller("standby", "--standby", *IDENTIFIED) as (standby, by_standby),
    ):
        eventually(lambda: by_first()["problem"])
        with running(command_of(target), site, after=SWITCH_TLS):  # a switch that starts late
            query.wait_until_ready("./first.sock", ignore=["r2"])
            eventually(lambda: by_standby()["state"] == "standby")
            before = by_standby()

            first.kill()
            query.wait_until_ready("./standby.sock", ignore=["r2"])
            for work in ("pipeline_loads", "writes"):
                assert by_standby()[work] == before[work]

            with controller("second", *IDENTIFIED) as (second, by_second):
                query.wait_until_ready("./second.sock", ignore=["r2"])
                eventually(lambda: by_standby()["state"] == "standby")
                assert by_second()["pipeline_loads"] == 0
                with pytest.raises(MeadcastError, match="r2: no connection to"):
                    query.wait_until_ready("./second.sock", timeout=0)
                for process in (second, standby):
                    process.terminate()
                    assert process.wait() == 0


def test_a_switch_refuses_a_controller_without_a_certificate(site, target, eventually):
    with (
        running(command_of(target), site, after=SWITCH_TLS),
        controller("known", "--standby", *IDENTIFIED) as (_, by_known),
    ):
        eventually(lambda: by_known()["state"] == "programmed")
        with controller("stranger", *TRUSTING) as (_, by_stranger):
            assert "r1: no connection to" in eventually(lambda: by_stranger()["problem"])
            assert by_known()["state"] == "programmed"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (["absent.pem"], "cannot read absent.pem"),
        (["net.yaml"], "net.yaml holds no PEM certificate"),
        (["switch.pem", "controller.pem"], "give both"),
        (["switch.pem", "controller.pem", "switch.key"], "not a PEM certificate and its"),
    ],
)
def test_bad_certificates_are_named(site, tmp_path, files, message):
    with pytest.raises(MeadcastError, match=message):
        Tls(*((tmp_path / name).relative_to(tmp_path) for name in files))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["controller", "diamond"], "r1 needs `grpc: HOST:PORT`"),
        (["controller", "net.yaml", "--listen", "nowhere"], "is not PORT, HOST:PORT or"),
        (["controller", "net.yaml", "--listen", "absent/status.sock"], "cannot listen on"),
        (["status", "--controller", "./absent.sock"], "no controller answers at ./absent.sock"),
        (["shell", "r7", "--topology", "net.yaml"], "no switch is called 'r7'; there are: r1, r2"),
    ],
)
def test_mistakes_get_one_line(site, arguments, message):
    result = command(*arguments)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1 and message in line


@pytest.mark.parametrize("name", ["status", "shell"])
def test_a_lab_that_the_environment_names_is_not_passed_over(name, lab_name):
    result = command(name)
    assert result.returncode == 1 and f"lab {lab_name!r} is not up" in result.stderr


def test_certificates_saved_on_windows_serve_the_controller_and_the_shell(site, tmp_path):
    options = list(IDENTIFIED)
    for index in (1, 3, 5):
        text = (tmp_path / options[index]).read_text()
        options[index] = f"windows-{options[index]}"
        (tmp_path / options[index]).write_text(text, encoding="utf-16", newline="\r\n")
    with running(command_of("embedded"), site, after=SWITCH_TLS), controller("first", *options):
        query.wait_until_ready("./first.sock", ignore=["r2"])
        script = 'print("routes:", len(list(table_entry["routes"].read())))\n'
        shell = ["shell", "--topology", "net.yaml", *options]
        result = command(*shell, input=script, env={"IPYTHONDIR": tmp_path})
    assert re.search(r"routes: \d", result.stdout), result.stderr
