"""`meadcast bench files`, on small files."""

import json
import shutil
import subprocess
import sys

import pytest

from meadcast.bench.files import rig, uftp
from meadcast.errors import MeadcastError

pytestmark = pytest.mark.usefixtures("needs_namespaces")


def test_memory_is_measured_at_both_ends():
    command = [sys.executable, "-m", "meadcast", "bench", "files", "memory", "--scale", "0.001"]
    large, many = json.loads(subprocess.check_output([*command, "--json"]))["memory"]
    assert (large["size"], many["files"]) == (4_000_000, 100)
    assert all(10 < row[end] < 150 for row in (large, many) for end in ("sender", "receiver"))


def test_both_programs_send_one_copy_on_a_lan_and_a_false_copy_is_noticed(tmp_path):
    bench, hosts = rig.Bench(tmp_path, "embedded", 1, (), 1, print), ["h1", "h2", "h3"]
    path = bench.random_file(1e6)
    with bench.one_lan(3) as lab:
        with rig.room_of(lab, bench, hosts) as room:
            room.listen()
            outcome = room.send(rig.LAN_SENDER, path, 120).outcome
            room.check(path)
            (room.folders["h2"] / path.name).write_bytes(bytes(1_000_000))
            with pytest.raises(MeadcastError, match="h2 has no true copy"):
                room.check(path)
        assert {each["way"] for each in outcome["receivers"].values()} == {"own LAN"}
        assert lab.counters()[rig.LAN_SENDER, rig.LAN].bytes < 2.5e6
        if not shutil.which("uftp"):
            pytest.skip("uftp is absent")
        before = lab.counters()
        uftp.time_uftp(lab, bench, hosts, path, ("-R", "20000"), 120)
        assert 1e6 < lab.counters(before)[rig.LAN_SENDER, rig.LAN].bytes < 2.5e6
