"""Both ends of the first protocol over the loopback, with a lossy stand-in for the group."""

import contextlib
import hashlib
import random
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from ipaddress import IPv6Address

import pytest

from meadcast.errors import MeadcastError
from meadcast.sender import Receiver
from meadcast.sockets import udp_socket
from meadcast.transfer import messages, receiving
from meadcast.transfer.messages import Bye, Chunk, Offer, Poll, State
from meadcast.transfer.sending import Transfer, open_file

LOOPBACK = IPv6Address("::1")


class Group:
    """Has what a transfer uses of `Sender`. `lose` decides for each port and datagram."""

    def __init__(self, sock, ports, lose):
        self.receivers = [Receiver(LOOPBACK, port) for port in ports]
        self._socket, self._lose, self.socket = sock, lose, self
        self.fileno = sock.fileno

    def recvfrom(self, *arguments):
        datagram, origin = self._socket.recvfrom(*arguments)
        return b"" if self._lose(origin[1], datagram) else datagram, origin

    def best_size(self):
        return 1016

    def send(self, datagram):
        for _, port in self.receivers:
            self.sendto(datagram, ("::1", port))

    def sendto(self, datagram, destination):
        if not self._lose(destination[1], datagram):
            self._socket.sendto(datagram, destination)

    def leave(self, *receivers):
        self.receivers = [receiver for receiver in self.receivers if receiver not in receivers]


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setattr(receiving, "_LINGER", 0.5)

    class Rig:
        def listen(self, **options):
            """Starts a receiver. Returns its port, its folder and the future of its outcome."""
            sock = stack.enter_context(udp_socket(0, LOOPBACK))
            port = sock.getsockname()[1]
            (folder := tmp_path / str(port)).mkdir()
            return port, folder, pool.submit(receiving.receive_file, sock, folder, **options)

        def send(self, content, ports, lose=lambda *_: False, patience=20):
            (path := tmp_path / "ein bild.iso").write_bytes(content)
            with open_file(path) as file:
                return Transfer(Group(self.sock, ports, lose), file, 100e6, patience).run()

        def say(self, port, message):
            self.sock.sendto(messages.encode(7, message), ("::1", port))

        def ask(self, port, offer):
            """Polls until the receiver has an outcome, and lets it go."""
            for _ in range(100_000):
                self.say(port, Poll(1, offer, 256))
                if (status := messages.decode(self.sock.recv(2000))[1]).state >= State.DONE:
                    self.say(port, Bye())
                    return status
            raise AssertionError("no outcome")

    with contextlib.ExitStack() as stack, ThreadPoolExecutor(9) as pool:
        Rig.sock = stack.enter_context(udp_socket(0, LOOPBACK))
        yield Rig()


def offer_of(content, name=b"file"):
    return Offer(name, len(content), 1000, hashlib.sha256(content).digest())


@pytest.mark.parametrize("size", [0, 1, 1000, 1001, 200_000])
def test_a_file_arrives_intact_under_heavy_loss(rig, size):
    content, chance = random.randbytes(size), random.Random(size)
    ports, folders, futures = zip(*[rig.listen() for _ in range(3)], strict=True)
    outcome = rig.send(content, ports, lambda *_: chance.random() < 0.2)
    assert (len(outcome.done), outcome.failed) == (3, {})
    for folder, future in zip(folders, futures, strict=True):
        assert list(folder.iterdir()) == [future.result()] == [folder / "ein bild.iso"]
        assert future.result().read_bytes() == content


def test_the_dead_and_the_stuck_are_named_and_the_rest_finish_first(rig):
    good, _, arrived = rig.listen()
    dying, dying_folder, died = rig.listen(timeout=0.3)
    stuck, stuck_folder, gave_up = rig.listen()
    absent = 1
    counts, done_before_the_end = dict.fromkeys([good, dying, stuck, absent], 0), []

    def lose(port, datagram):
        counts[port] += 1
        message = messages.decode(datagram)[1]
        if port == absent and isinstance(message, Bye):
            done_before_the_end.append(arrived.done())
        no_data = port == stuck and isinstance(message, Chunk)
        return port == absent or (port == dying and counts[port] > 10) or no_data

    outcome = rig.send(bytes(30_000), list(counts), lose, patience=2)
    assert (outcome.done, done_before_the_end) == ([(LOOPBACK, good)], [True])
    assert {port: reason.partition(":")[0] for (_, port), reason in outcome.failed.items()} == {
        dying: "it stopped answering",
        stuck: "it answers, but gets no further",
        absent: "it never answered",
    }
    assert "silent" in str(died.exception()) and "gave up" in str(gave_up.exception())
    assert [*dying_folder.iterdir(), *stuck_folder.iterdir()] == []


@pytest.mark.parametrize("name", [b"../out", b"/tmp/out", b"a/b", b"..", b"", b"a\0", b"a\x1b[2J"])
def test_the_sender_cannot_choose_a_path(rig, tmp_path, name):
    port, folder, future = rig.listen(overwrite=True)
    assert b"not a plain file name" in rig.ask(port, offer_of(b"", name)).reason
    assert isinstance(future.exception(), MeadcastError)
    assert list(tmp_path.rglob("*")) == [folder]


def test_a_wrong_checksum_leaves_nothing(rig):
    port, folder, future = rig.listen()
    rig.say(port, Poll(0, offer_of(b"right"), 256))
    for stray in (Chunk(0, b"too long"), Chunk(9, b""), Chunk(0, b"wrong")):
        rig.say(port, stray)
    rig.sock.sendto(b"MF1P", ("::1", port))
    assert b"checksum is wrong" in rig.ask(port, offer_of(b"right")).reason
    assert future.exception() and list(folder.iterdir()) == []


def test_a_file_that_cannot_fit_is_refused(rig):
    port, _, _ = rig.listen()
    assert b"no room" in rig.ask(port, Offer(b"file", 1 << 63, 1000, bytes(32))).reason


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_name_is_replaced_only_on_request_and_a_link_is_not_followed(rig, tmp_path, overwrite):
    port, folder, _ = rig.listen(overwrite=overwrite)
    (outside := tmp_path / "outside").write_bytes(b"old")
    (folder / "ein bild.iso").symlink_to(outside)
    assert bool(rig.send(b"new", [port]).done) == overwrite
    assert (folder / "ein bild.iso").read_bytes() == (b"new" if overwrite else b"old")
    assert outside.read_bytes() == b"old"


def test_a_status_is_no_longer_than_its_poll(rig):
    port, _, _ = rig.listen()
    offer = offer_of(bytes(200_000))
    rig.say(port, Poll(0, offer))
    for number in range(0, 200, 2):
        rig.say(port, Chunk(number, bytes(1000)))
    rig.say(port, Poll(1, offer, 300))
    rig.say(port, Bye())
    assert 290 < len([rig.sock.recv(2000) for _ in range(2)][1]) <= 300


def test_the_command_removes_a_partial_file_when_it_is_ended(rig, tmp_path):
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as finder:
        finder.bind(("::", 0))
        port = finder.getsockname()[1]
    command = [
        sys.executable,
        "-m",
        "meadcast",
        "receive-file",
        "--into",
        tmp_path / "in",
        str(port),
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as receiver:
        assert b"waiting" in receiver.stderr.readline()
        rig.say(port, Poll(0, offer_of(b"never sent"), 256))
        rig.sock.recv(2000)
        assert [path.suffix for path in (tmp_path / "in").iterdir()] == [".partial"]
        receiver.send_signal(signal.SIGTERM)
    assert receiver.returncode != 0
    assert list((tmp_path / "in").iterdir()) == []
