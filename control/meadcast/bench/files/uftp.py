"""One file on one LAN, by `send-file` and by UFTP, each timed from its start to its exit."""

import contextlib
import itertools
import shutil
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

from meadcast.bench.files.rig import LAN, LAN_SENDER, Bench, Table, room_of
from meadcast.errors import MeadcastError
from meadcast.lab import Lab
from meadcast.waiting import wait_until

COLUMNS = (
    ("receivers", "receivers", "{}"),
    ("loss", "loss at each", "{:.0%}"),
    ("meadcast", "send-file, Mbit/s", "{:,.0f}"),
    ("uftp", "uftp, Mbit/s", "{:,.0f}"),
    ("setting", "its best setting", "{}"),
    ("ratio", "ratio", "{:.2f}"),
)

_SIZE, _MOST = 200e6, 10
_LIMIT = 120
_ANNOUNCE, _DATA = "ff02::4:4:1", "ff02::5:5:1"
# By default it sends at 1 Mbit/s and waits for seconds at its start, so it is given every help:
# its receivers by name, a short first round trip, and the buffers and datagrams that we use.
_COMMON = ("-I", "eth0/6", "-M", _ANNOUNCE, "-B", str(4 << 20))
_SENDING = ("-P", _DATA, "-r", "0.01", "-b", "1400", "-s", "50", "-x", "1")
_SETTINGS = (("-R", "-1"), ("-C", "tfmcc"))


def measure(bench: Bench) -> Table:
    rows: Table = []
    path = bench.random_file(_SIZE * bench.scale)
    megabits = 8 * path.stat().st_size / 1e6
    if not (present := shutil.which("uftp") and shutil.which("uftpd")):
        bench.say("uftp or uftpd is not on PATH, so send-file runs alone")
    with bench.one_lan(_MOST) as lab:
        for loss, count in itertools.product((0, 0.01), (1, _MOST)):
            bench.say(f"{count} receiver(s), {loss:.0%} loss")
            hosts = [f"h{number + 1}" for number in range(count)]
            for host in hosts:
                lab.set_loss(LAN, host, loss, one_way=True)
            with room_of(lab, bench, hosts) as room:
                room.listen()
                ours = room.send(LAN_SENDER, path, _LIMIT).seconds
                room.check(path)
            rows.append({"receivers": count, "loss": loss, "meadcast": megabits / ours})
            best: float = _LIMIT
            for setting in _SETTINGS if present else ():
                with contextlib.suppress(subprocess.TimeoutExpired):  # another setting is faster
                    best = time_uftp(lab, bench, hosts, path, setting, best)
                    rows[-1] |= {"uftp": megabits / best, "ratio": best / ours}
                    rows[-1]["setting"] = " ".join(setting)
    return rows


def time_uftp(
    lab: Lab, bench: Bench, hosts: Sequence[str], path: Path, setting: Sequence[str], limit: float
) -> float:
    names = [f"0x{number + 1:08x}" for number in range(len(hosts))]
    with room_of(lab, bench, hosts) as room:
        for host, name in zip(hosts, names, strict=True):
            into = str(room.folders[host])
            room.start(host, ["uftpd", "-d", "-x", "1", "-U", name, "-D", into, *_COMMON])
        groups = [Path(f"/proc/{process.pid}/net/igmp6") for process in room.processes]
        wait_until(lambda: all("000400040001" in each.read_text() for each in groups), "uftpd", 30)
        command = ["uftp", *_COMMON, *_SENDING, *setting, "-H", ",".join(names), str(path)]
        start = time.monotonic()
        done = lab.run(LAN_SENDER, command, timeout=limit)
        seconds = time.monotonic() - start
        if done.returncode:
            raise MeadcastError(f"uftp ended with {done.returncode}: {done.stderr.strip()[-200:]}")
        room.check(path)
    return seconds
