"""The runtime under the address and undefined-behaviour sanitizers, with mutated packets."""

import itertools
import os
import random
import shlex
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from meadcast import p4rt
from meadcast.bench.speed import cases
from softswitch import PacketFault, Switch
from tests.softswitch import builder, features, harness
from tests.softswitch.features import Op, group, request, session
from tests.softswitch.harness import DEADLINE, insert
from tests.softswitch.test_arithmetic import Puzzle
from tests.softswitch.wires import wired

ROUNDS_OF_WRITES = 15
MIN_FRAMES = 20_000


@pytest.fixture(scope="module")
def sanitized():
    """The environment in which Python can load a library that was built with the sanitizers."""
    found = subprocess.run(["cc", "-print-file-name=libasan.so"], capture_output=True, text=True)
    library = Path(found.stdout.strip())
    if not library.is_absolute():
        pytest.skip("the C compiler has no libasan.so")
    flags = "-O0 -g -fsanitize=address,undefined -fno-sanitize-recover=all"
    return os.environ | {
        "LD_PRELOAD": str(library),
        "ASAN_OPTIONS": "detect_leaks=0",
        "PYTHONMALLOC": "malloc",  # so that the end of each frame is guarded
        "CC": shlex.join(["env", "-u", "LD_PRELOAD", "cc"]),
        "SOFTSWITCH_CFLAGS": flags,
    }


def mutated(frame, chance, shortest=0):
    frame = bytearray(frame)
    for _ in range(chance.randrange(4)):
        position = chance.randrange(min(len(frame), chance.choice([72, 600])))
        frame[position] = chance.choice([0, 1, 32, 255, chance.randrange(256)])
    if chance.random() < 0.2:
        del frame[chance.randint(shortest, len(frame)) :]
    return bytes(frame)


def test_the_router_while_its_tables_are_written(sanitized, tmp_path):
    chance, state = random.Random(1), cases.router_state()
    seeds = [case.frame for case in cases.cases().values()]
    frames = [mutated(chance.choice(seeds), chance, shortest=14) for _ in range(MIN_FRAMES)]
    address, written = f"unix:{tmp_path}/grpc", threading.Event()

    # Compiling with the sanitizers can outlast a client's deadline, so the cache is filled first.
    compile_only = "import sys, softswitch.compiler as c; c.load(sys.stdin.buffer.read())"
    document = p4rt.Pipeline.load("meadcast").device_config
    subprocess.run([sys.executable, "-c", compile_only], input=document, env=sanitized, check=True)

    def flood():
        for count, frame in enumerate(itertools.cycle(frames)):
            if written.is_set() and count >= MIN_FRAMES:
                return
            wires.ends[1].send(frame)
            if count % 100 == 0:
                written.wait(0.002)

    with (
        wired(*range(1, 7)) as wires,
        wires.running(address, env=sanitized) as process,
        p4rt.Switch(address, p4rt.Pipeline.load("meadcast"), device_id=harness.DEVICE_ID) as switch,
        ThreadPoolExecutor() as threads,
    ):
        switch.load()
        flooding = threads.submit(flood)
        try:
            for round_number in range(ROUNDS_OF_WRITES):
                if round_number == 1:
                    switch.load(force=True)
                switch.sync(chance.sample(state, len(state) * 3 // 4))
            switch.sync(state)
        finally:
            written.set()
        flooding.result()
        assert len([count for count in switch.counters("drops").values() if count]) >= 5
        assert sum(switch.counters("packets").values()) > 1000
        process.terminate()
        assert process.wait(DEADLINE) == 0


def test_every_feature_and_wide_arithmetic(sanitized):
    root = Path(__file__).parents[2]
    command = [sys.executable, "-m", "tests.softswitch.test_sanitizers"]
    result = subprocess.run(command, env=sanitized, cwd=root, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert int(result.stdout) > MIN_FRAMES // 2


def exercise_features():
    """Returns how many frames came out."""
    chance, switch, total = random.Random(2), Switch(features.JSON, features.P4INFO), 0
    switch.write([insert(group(1, 0, 1, 2)), insert(session(1, 0, 1))])
    for _ in range(MIN_FRAMES):
        rest = chance.randbytes(chance.randrange(24))
        frame = b"\0\0" + request(chance.choice(list(Op)), n=chance.randrange(34), key=1, rest=rest)
        try:
            total += len(switch.process(1, mutated(frame, chance)))
        except PacketFault as fault:
            assert "index" in str(fault) or "passes" in str(fault)
    puzzle = Puzzle(seed=9)
    switch = builder.load(puzzle.program)
    for frame, expected in (puzzle.example() for _ in range(100)):
        assert switch.process(1, frame) == [(builder.CPU_PORT, expected)]
    return total


if __name__ == "__main__":
    print(exercise_features())
