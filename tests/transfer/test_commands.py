"""`send-file` and `receive-file` as users run them, with the P4 program doing the forwarding."""

import contextlib
import json
import random
import sys

import pytest

from tests.sender.programs import read_until, spawned

MEADCAST = [sys.executable, "-m", "meadcast"]
SENDER = "c1001"


@pytest.fixture(scope="module")
def shared_lab(make_module_lab):
    return make_module_lab("diamond")


@pytest.fixture
def lab(shared_lab):
    yield shared_lab
    for link in shared_lab.faults():
        shared_lab.restore(*link)


@pytest.fixture
def room(lab, tmp_path):
    class Room:
        def listen(self, hosts, *flags):
            commands = {
                h: [*MEADCAST, "receive-file", "--into", tmp_path / h, *flags] for h in hosts
            }
            started = [stack.enter_context(spawned(lab, h, [*c, "9"])) for h, c in commands.items()]
            for receiver in started:
                read_until(receiver, "waiting")
            return started

        def send(self, *arguments, sender=SENDER):
            done = lab.run(sender, [*MEADCAST, "send-file", *arguments, "9"], cwd=tmp_path)
            assert "Traceback" not in done.stderr, done.stderr
            return done

        def outcome(self, *arguments, **options):
            done = self.send("--json", *arguments, **options)
            assert done.returncode == 0, done.stderr
            return json.loads(done.stdout)

        def file(self, name, size):
            (tmp_path / name).write_bytes(random.randbytes(size))
            return name

        def has(self, hosts, name):
            content = (tmp_path / name).read_bytes()
            return all((tmp_path / host / name).read_bytes() == content for host in hosts)

    with contextlib.ExitStack() as stack:
        yield Room()


def test_a_receiver_stays_for_sealed_transfers_over_a_slow_link_and_past_a_filter(
    lab, room, tmp_path
):
    hosts, key = ["c5001", "c6001"], ["--group-key", tmp_path / "key"]
    (tmp_path / "key").write_text("5a" * 16)
    room.listen(hosts, "--stay", *key)

    lab.set_rate("s10", "r1", 1e6)
    files = room.file("a.bin", 80_000), room.file("b.bin", 10)
    outcome = room.outcome(*key, "--rate", "15M", *files, *hosts)
    assert outcome["files"] == 2 and all(room.has(hosts, name) for name in files)
    assert outcome["repairs"] < 100

    lab.set_rate("s10", "r1", None)
    lab.filter_long_packets("r2", "r4", 600, routing_only=True)
    blind = ["--probe-interval", "0", "--give-up", "4"]  # the sender's own checks are off
    outcome = room.outcome(*key, *blind, room.file("c.bin", 100_000), *hosts)
    assert room.has(hosts, "c.bin")
    # Once one has moved, the other is alone in the group and needs no list.
    assert "unicast" in {each["way"] for each in outcome["receivers"].values()}


def test_receivers_on_a_lan_share_one_copy_whether_listed_or_joined(lab, room):
    joining, listed = ["c5001", "c5002"], ["c6001", "c6002"]
    room.listen(joining, "--stay", "--overwrite", "--join", SENDER)
    room.listen(listed)
    before, accept = lab.counters(), ["--accept", "fd14::2:50:0/112", "--expect"]
    outcome = room.outcome(*accept, "4", "--rate", "10M", room.file("image", 1_500_000), *listed)
    assert len(outcome["done"]) == 4 and room.has(joining + listed, "image")
    traffic = lab.counters(before)
    assert all(traffic[link].bytes < 2_900_000 for link in (("r5", "s50"), ("r6", "s60")))

    assert len(room.outcome(*accept, "2", room.file("next", 10))["done"]) == 2
    assert room.has(joining, "next")


def test_nobody_joins_in_time(room):
    done = room.send("--accept", "fd14::/16", "--gather", "0.1", room.file("image", 1))
    assert done.returncode == 1 and "nobody joined in 0.1 s" in done.stderr


def test_a_receiver_below_the_floor_is_named_and_resumes_after_a_kill(lab, room, tmp_path):
    _, slow = room.listen(["c5001", "c6001"])
    lab.set_rate("r4", "r6", 1e6)
    done = room.send("--min-rate", "3M", room.file("image", 2_000_000), "c5001", "c6001")
    _, _, fast_row, slow_row = done.stdout.splitlines()
    assert fast_row.startswith("[fd14::2:50:1]:9") and fast_row.endswith("done")
    assert slow_row.endswith("it is slower than the floor of 3 Mbit/s")
    assert (done.returncode, slow.wait(30), room.has(["c5001"], "image")) == (1, 1, True)

    (slow,) = room.listen(["c6001"])
    lab.set_rate("r4", "r6", 8e6)
    command = [*MEADCAST, "send-file", "--give-up", "60", tmp_path / "image", "c6001", "9"]
    with spawned(lab, SENDER, command) as sender:
        read_until(slow, "[4-9]0%")
        slow.kill()
        slow.wait()
        room.listen(["c6001"])
        assert sender.wait(60) == 0
    assert [path.name for path in (tmp_path / "c6001").iterdir()] == ["image"]
    assert room.has(["c6001"], "image")
