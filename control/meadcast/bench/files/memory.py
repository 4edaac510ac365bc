"""The peak resident memory of each end, for one large file and for many small ones."""

import os
import sys
from pathlib import Path

from meadcast.bench.files.rig import LAN_SENDER, Bench, Table, room_of

COLUMNS = (
    ("files", "files", "{:,}"),
    ("size", "bytes", "{:,}"),
    ("seconds", "seconds", "{:.1f}"),
    ("sender", "sender, MB", "{:.0f}"),
    ("receiver", "receiver, MB", "{:.0f}"),
)

_LARGE, _MANY, _SMALL, _PER_FOLDER = 4e9, 100_000, 1000, 500
_LIMIT = 900
# A child's peak starts at its parent's size, so a small parent takes it.
_METER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as file:
    file.write(str(usage.ru_maxrss))
sys.exit(os.waitstatus_to_exitcode(status))
"""


def measure(bench: Bench) -> Table:
    rows = []
    peaks = {end: bench.folder / end for end in ("sender", "receiver")}
    meters = {end: (sys.executable, "-S", "-c", _METER, str(file)) for end, file in peaks.items()}
    with bench.one_lan(1) as lab:
        for make in (_large_file, _small_files):
            bench.say(f"sending {(path := make(bench)).name}")
            with room_of(lab, bench, ["h1"]) as room:
                room.listen(meters["receiver"])
                seconds, outcome = room.send(LAN_SENDER, path, _LIMIT, meters["sender"])
                room.processes[0].wait()
                room.check(path)
            row = {"files": outcome["files"], "size": outcome["size"], "seconds": seconds}
            rows.append(row | {end: int(f.read_text()) * 1024 / 1e6 for end, f in peaks.items()})
    return rows


def _large_file(bench: Bench) -> Path:
    return bench.random_file(_LARGE * bench.scale)


def _small_files(bench: Bench) -> Path:
    tree = bench.folder / "tree"
    for number in range(max(1, int(_MANY * bench.scale))):
        folder = tree / f"folder-{number // _PER_FOLDER}"
        if not number % _PER_FOLDER:
            folder.mkdir(parents=True)
        (folder / f"small-file-{number}.dat").write_bytes(os.urandom(_SMALL))
    return tree
