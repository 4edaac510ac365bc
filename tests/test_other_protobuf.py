"""Beside another protobuf, the commands that need none work, and the others name the cure."""

import os
import subprocess
import sys

import pytest

# What protobuf 4 and later do when P4Runtime's generated modules load. Here any use of it does.
CLASH = """
import sys

class Clash:
    def find_spec(self, name, *_):
        if name.startswith(("google.", "p4.")):
            raise TypeError("Descriptors cannot be created directly.\\nIf this call came from...")

sys.meta_path.insert(0, Clash())
sys.modules.pop("google.protobuf", None)
"""
MEADCAST = [sys.executable, "-m", "meadcast"]


@pytest.fixture
def clashing(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(CLASH)
    return os.environ | {"PYTHONPATH": str(tmp_path)}


def run(arguments, env):
    return subprocess.run([*MEADCAST, *arguments.split()], env=env, capture_output=True, text=True)


@pytest.mark.parametrize("arguments", ["controller absent.yaml", "lab up diamond"])
def test_a_command_that_needs_protobuf_names_the_cure(arguments, clashing, lab_name):
    done = run(arguments, clashing | {"MEADCAST_LAB": lab_name})
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert "protobuf 3.20" in line and "pipx install" in line


def test_plan_works(clashing):
    assert "MEADcast packet" in run("plan diamond", clashing).stdout


def test_sending_joining_and_files_work(clashing, make_lab, needs_tun, tmp_path, eventually):
    lab = make_lab("figure-2-5")

    def meadcast(start, host, arguments):
        return start(host, [*MEADCAST, *arguments.split()], env=clashing, cwd=tmp_path)

    with meadcast(lab.spawn, "c1001", "send --accept fd14::/16 c3001 5001") as sender:
        try:
            eventually(lambda: meadcast(lab.run, "c1001", "group wait").returncode == 0)
            assert meadcast(lab.run, "c1001", "group join c5002").stdout == "2 receiver(s)\n"
            with meadcast(lab.spawn, "c6004", "join c1001 5001") as member:
                try:
                    eventually(lambda: "60:4]" in meadcast(lab.run, "c1001", "group list").stdout)
                finally:
                    member.terminate()
        finally:
            sender.terminate()

    (tmp_path / "file").write_bytes(data := os.urandom(50_000))
    with meadcast(lab.spawn, "c5002", "receive-file 6001 --into got") as receiver:
        try:
            assert meadcast(lab.run, "c1001", "send-file file c5002 6001").returncode == 0
            eventually((tmp_path / "got" / "file").exists)
        finally:
            receiver.terminate()
    assert (tmp_path / "got" / "file").read_bytes() == data
