"""Both ends of a transfer on the loopback, with a lossy stand-in for the sender's group."""

import contextlib
import socket
from concurrent.futures import ThreadPoolExecutor
from ipaddress import IPv6Address
from typing import NamedTuple

import pytest

from meadcast.sender import Receiver
from meadcast.sockets import udp_socket
from meadcast.transfer.distribution import Distribution, Settings
from meadcast.transfer.door import Door
from meadcast.transfer.receiving import receive
from meadcast.transfer.reception import Terms
from meadcast.transfer.source import Source

LOOPBACK = IPv6Address("::1")


class Wire:
    """A socket on which `lose(port, datagram, by_group)` decides what is sent."""

    def __init__(self, sock, lose):
        self._socket, self._lose = sock, lose

    def __getattr__(self, name):
        return getattr(self._socket, name)

    def sendto(self, datagram, *flags_and_place, by_group=False):
        if not self._lose((place := flags_and_place[-1])[1], datagram, by_group):
            self._socket.sendto(datagram, place)

    def sendmsg(self, datagrams, _size, _flags, place):
        for datagram in datagrams:
            self.sendto(datagram, place)


class Group:
    """Has what a transfer uses of `Sender`."""

    def __init__(self, sock, ports, lose):
        self.receivers = tuple(Receiver(LOOPBACK, port) for port in ports)
        self.socket = Wire(sock, lose)

    def best_size(self):
        return 1020

    def send(self, datagram):
        for _, port in self.receivers:
            self.socket.sendto(datagram, ("::1", port), by_group=True)

    def join(self, *receivers):
        self.receivers += receivers

    def leave(self, *receivers):
        self.receivers = tuple(each for each in self.receivers if each not in receivers)


class Listener(NamedTuple):
    port: int
    folder: object
    future: object
    door: Door


class Ends:
    def __init__(self, tmp_path, stack, pool):
        self._tmp_path, self._stack, self.pool = tmp_path, stack, pool
        self.sockets = []

    def socket(self):
        self.sockets.append(self._stack.enter_context(udp_socket(0, LOOPBACK)))
        return self.sockets[-1]

    def listen(self, folder=None, keys=(), door=None, **terms):
        if not door:
            door = Door(self.socket(), None, keys)
            # As if a router were between, so that it stays in the group.
            door.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, 64)
        port = door.socket.getsockname()[1]
        (folder := folder or self._tmp_path / str(port)).mkdir(exist_ok=True)
        terms = Terms(folder, linger=0.5, **terms)
        future = self.pool.submit(receive, door, terms, lambda *_: contextlib.nullcontext(float))
        return Listener(port, folder, future, door)

    def send(self, what, listeners, lose=lambda *_: False, **settings):
        """Returns the outcome, with each result under its port."""
        source = what if isinstance(what, Source) else Source(what)
        source.digest()
        group = Group(self.socket(), [getattr(each, "port", each) for each in listeners], lose)
        outcome = Distribution(group, source, Settings(**{"patience": 20} | settings)).run()
        return outcome._replace(results={r.port: each for r, each in outcome.results.items()})


@pytest.fixture
def ends(tmp_path):
    with contextlib.ExitStack() as stack, ThreadPoolExecutor(40) as pool:
        yield (ends := Ends(tmp_path, stack, pool))
        for sock in ends.sockets:  # wakes a receiver that still waits
            with contextlib.suppress(OSError):
                sock.shutdown(socket.SHUT_RD)
