"""Whole transfers: what arrives, what is sent again, and who is blamed."""

import hashlib
import itertools
import os
import random
import time
from pathlib import Path

import pytest

from meadcast.errors import MeadcastError
from meadcast.transfer import flow, messages, reception
from meadcast.transfer.messages import Bye, Chunk, Poll, State, Status
from meadcast.transfer.store import remove_stale

KEY, OTHER_KEY = bytes(range(16)), bytes(16)


def is_data(datagram):
    return datagram[3:4] in b"DR"


def failures(outcome):
    return {port: each.failure for port, each in outcome.results.items() if each.failure}


def snapshot(root):
    return {
        path.relative_to(root): (
            path.readlink() if path.is_symlink() else path.is_dir() or path.read_bytes(),
            path.lstat().st_mtime_ns,
            path.lstat().st_mode & 0o100,
        )
        for path in root.rglob("*")
    }


@pytest.fixture
def image(tmp_path):
    (path := tmp_path / "secret image").write_bytes(random.randbytes(300_000))
    return path


@pytest.mark.parametrize("key", [None, KEY], ids=["plain", "sealed"])
def test_files_and_folders_arrive_as_they_are_under_heavy_loss(ends, tmp_path, key):
    (tree := tmp_path / "out" / "tree" / "a" / "empty folder").mkdir(parents=True)
    top = tree.parents[1]
    contents = {"Readme": b"1", "README": b"2", "a/nothing": b"", os.fsdecode(b"caf\xe9"): b"3"}
    contents |= {f"a/{n}": random.randbytes(n * 97) for n in range(60)}
    for name, content in (contents | {"../run.sh": b"#!/bin/sh"}).items():
        (top / name).write_bytes(content)
    (top / "a" / "link").symlink_to("../Readme")
    (script := top.parent / "run.sh").chmod(0o755)
    os.utime(script, ns=(0, -1_234_567_891))
    listeners = [ends.listen(keys=[key] if key else []) for _ in range(3)]
    chance = random.Random(1)
    outcome = ends.send([top, script], listeners, lambda *_: chance.random() < 0.15, key=key)
    assert failures(outcome) == {}
    for each in listeners:
        assert each.future.result() == [each.folder / "tree", each.folder / "run.sh"]
        assert snapshot(each.folder) == snapshot(top.parent)


@pytest.mark.parametrize("size", [0, 1000, 128_000])
def test_a_lone_file_keeps_its_length_time_and_mode(ends, tmp_path, size):
    (path := tmp_path / "out" / "tool").parent.mkdir()
    path.write_bytes(random.randbytes(size))
    path.chmod(0o700)
    listener = ends.listen()
    assert ends.send([path], [listener]).repairs == 0
    assert snapshot(listener.folder) == snapshot(path.parent)


def test_receivers_that_lose_different_chunks_share_their_repairs(ends, tmp_path):
    (path := tmp_path / "image").write_bytes(content := random.randbytes(256_000))
    listeners = [ends.listen() for _ in range(8)]
    ports, lost = [each.port for each in listeners], set()

    def lose(port, datagram, _):
        number = int.from_bytes(datagram[16:20])
        hit = datagram[3:4] == b"D" and number < 256 and number % 32 == ports.index(port)
        return hit and (port, number) not in lost and not lost.add((port, number))

    outcome = ends.send([path], listeners, lose)
    assert len(lost) == 64 and outcome.repairs < 32  # each lacks four in each of two blocks
    assert all((each.folder / "image").read_bytes() == content for each in listeners)


def test_a_broken_transfer_resumes_even_with_another_datagram_size(ends, image):
    first, count = ends.listen(timeout=1), itertools.count()

    def crash(port, datagram, _):
        if is_data(datagram) and next(count) == 250:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ends.send([image], [first], crash)
    assert "gave up" in str(first.future.exception())
    again, sizes = ends.listen(door=first.door), []
    ends.send([image], [again], lambda _, d, __: sizes.append(is_data(d) * 700), size=720)
    assert 50_000 <= sum(sizes) < 55_000
    assert again.future.result() == [*again.folder.iterdir()]
    assert (again.folder / image.name).read_bytes() == image.read_bytes()


def test_a_restarted_sender_takes_over_and_a_changed_file_starts_afresh(ends, image, monkeypatch):
    monkeypatch.setattr(reception, "_QUIET", 0.1)
    listener, count = ends.listen(), itertools.count()

    def die(port, datagram, _):
        if is_data(datagram) and next(count) == 100:
            raise KeyboardInterrupt
        return datagram[3:4] == b"B"

    with pytest.raises(KeyboardInterrupt):
        ends.send([image], [listener], die)
    image.write_bytes(random.randbytes(300_000))
    assert failures(ends.send([image], [listener])) == {}
    assert [path.read_bytes() for path in listener.folder.iterdir()] == [image.read_bytes()]


def test_parts_that_nobody_comes_back_for_are_removed(tmp_path):
    for number, days in enumerate((8, 6)):
        (part := tmp_path / f".meadcast-{number:016}.partial").mkdir()
        (part / "data").touch()
        for path in (part / "data", part):
            os.utime(path, (0, time.time() - days * 86_400))
    for name in (f".meadcast-{2:016}.partial", ".meadcast-mine.partial"):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (0, 0))
    remove_stale(tmp_path)
    assert {path.name[-12:-8] for path in tmp_path.iterdir()} == {"0001", "mine"}


def test_each_fault_gets_its_own_cure_or_its_own_name(ends, image):
    good, filtered, deaf, dying, full = listeners = [ends.listen(timeout=3) for _ in range(5)]
    (full.folder / image.name).write_text("mine")
    absent, count = ends.socket().getsockname()[1], itertools.count()

    def lose(port, datagram, by_group):
        if port == dying.port:
            return next(count) > 20
        return is_data(datagram) and (port == deaf.port or (port == filtered.port and by_group))

    outcome = ends.send([image], [*listeners, absent], lose, patience=2)
    assert {port: reason.partition(":")[0] for port, reason in failures(outcome).items()} == {
        deaf.port: "short packets reach it, but no data",
        dying.port: "it stopped answering",
        full.port: "secret image exists already",
        absent: "it never answered",
    }
    assert [outcome.results[each.port].way for each in (good, filtered)] == ["group", "unicast"]
    assert (filtered.folder / image.name).read_bytes() == image.read_bytes()
    assert [path.read_text() for path in full.folder.iterdir()] == ["mine"]


def test_the_ceiling_holds(ends, image):
    assert ends.send([image], [ends.listen()], ceiling=8e6).seconds > 0.29


def test_a_floor_blames_nobody_for_a_slow_sender(ends, image, monkeypatch):
    monkeypatch.setattr(flow, "FLOOR_SECONDS", 0.5)
    outcome = ends.send([image], [ends.listen()], lambda *_: time.sleep(0.003), floor=1e9)
    assert failures(outcome) == {}


def test_a_key_hides_everything_and_keeps_out_all_who_lack_it(ends, image):
    holder, seen = ends.listen(keys=[OTHER_KEY, KEY]), []
    keyless, wrong = ends.listen(), ends.listen(keys=[OTHER_KEY])
    stranger = ends.socket()

    def meddle(port, datagram, _):
        if port == holder.port:
            seen.append(datagram)
            damaged = datagram[:-20] + bytes([datagram[-20:][0] ^ 1]) + datagram[-19:]
            stranger.sendto(damaged, ("::1", port))

    outcome = ends.send([image], [holder, keyless, wrong], meddle, key=KEY, patience=1.5)
    assert {port: "key" in why for port, why in failures(outcome).items()} == {
        keyless.port: True,
        wrong.port: True,
    }
    (copy,) = holder.future.result()
    assert copy.read_bytes() == (content := image.read_bytes())
    assert not any(part in b"".join(seen) for part in (b"secret", content[:16], content[-16:]))

    # Neither a recording of that nor a sender without the key gets through.
    copy.unlink()
    restarted = ends.listen(keys=[KEY])
    for datagram in seen:
        stranger.sendto(datagram, ("::1", restarted.port))
    assert "key" in failures(ends.send([image], [restarted], patience=1))[restarted.port]
    stranger.sendto(
        messages.encode(7, Poll(1, messages.Offer(b"x", 0, 999, b""), 256)), place(restarted)
    )
    while not isinstance(status := messages.decode(stranger.recv(2000))[1], Status):
        pass
    assert b"key" in status.reason
    assert not any(each.future.done() or [*each.folder.iterdir()] for each in (restarted, wrong))
    for listener, key in ((restarted, KEY), (wrong, OTHER_KEY), (keyless, None)):
        assert failures(ends.send([image], [listener], key=key)) == {}


def place(listener):
    return "::1", listener.port


def first_release(sock):
    """A receiver that knows the first protocol alone."""
    chunks = {}
    while True:
        datagram, origin = sock.recvfrom(2000)
        transfer, message = messages.decode(datagram)
        if isinstance(message, Chunk):
            chunks[message.number] = message.data
        elif isinstance(message, Poll):
            offer = message.offer
            gaps = [range(n, n + 1) for n in range(offer.chunks) if n not in chunks]
            state = State.RECEIVING if gaps else State.DONE
            status = Status(message.serial, state, len(chunks), gaps[: message.most_gaps])
            sock.sendto(messages.encode(transfer, status), origin)
        elif isinstance(message, Bye):
            return offer, b"".join(chunks[number] for number in sorted(chunks))


def test_old_and_new_receivers_take_one_file_in_one_run(ends, image):
    new, old = ends.listen(), ends.socket()
    old.settimeout(60)
    taken, port = ends.pool.submit(first_release, old), old.getsockname()[1]
    outcome = ends.send([image], [new, port], lambda to, d, group: group and d[:4] == b"MF1C")
    assert (failures(outcome), outcome.results[port].way) == ({}, "first release")
    offer, content = taken.result()
    assert (offer.name, offer.sha256) == (b"secret image", hashlib.sha256(content).digest())
    assert content == image.read_bytes() == Path(new.folder, image.name).read_bytes()


def test_a_file_that_changes_on_the_way_is_not_delivered(ends, image):
    listener = ends.listen()

    def change(*_):
        with image.open("r+b") as file:
            file.write(b"changed!")

    assert "checksum is wrong" in failures(ends.send([image], [listener], change))[listener.port]
    assert isinstance(listener.future.exception(), MeadcastError)
    assert [*listener.folder.iterdir()] == []
