"""A socket for each interface, so that one that is slow or blocked holds up no other.

Linux charges a packet to its socket until it has left, even while it waits for a neighbour that
will never answer. A lane that may be full of those takes a fresh socket instead of waiting.
"""

import contextlib
import errno
import math
import select
import socket
import time
from collections.abc import Callable, Sequence

from meadcast.sender.mmsg import Messages

NO_ROUTE = 0  # stands for the interface of a receiver that has none

_LOOK_AGAIN_MILLISECONDS = 10


class Lane:
    def __init__(self, lanes: "Lanes", interface: int) -> None:
        self._lanes, self._interface = lanes, interface
        self._socket = lanes.open_socket(interface)
        self.descriptor = self._socket.fileno()
        self._doubted = self._tainted = False

    def close(self) -> None:
        self._socket.close()

    def doubt(self, doubted: bool) -> None:
        """Says whether packets are being sent to a neighbour that has not answered."""
        self._doubted = doubted
        self._tainted |= doubted

    def finish(
        self, messages: Messages, done: int, count: int, beside: Sequence["Lane"]
    ) -> list[tuple[int, int]]:
        """Sends the rest of `count`. Returns the index and errno of each that was not sent."""
        refused, outrun = [], False
        while done < count and not self._lanes.out_of_time():
            if (sent := messages.send(self.descriptor, done, count)) > 0:
                done, outrun = done + sent, False
            elif sent == -errno.EAGAIN and outrun:
                break
            elif sent == -errno.EAGAIN:
                outrun = not self._wait(beside)
            elif sent != -errno.EINTR:
                refused.append((done, -sent))
                done += 1
                if sent == -errno.EMSGSIZE:
                    self._forget_errors()
        return refused + [(index, errno.EAGAIN) for index in range(done, count)]

    def _wait(self, beside: Sequence["Lane"]) -> bool:
        """Waits for room. The fastest lane sets the pace, so False if another has it first."""
        poller = select.poll()
        for lane in (self, *beside):
            poller.register(lane.descriptor, select.POLLOUT)
        self._lanes.report_full()
        while not (self._tainted and self._renew()):
            if self._lanes.out_of_time():
                return False
            if ready := dict(poller.poll(_LOOK_AGAIN_MILLISECONDS)):
                return self.descriptor in ready
        return True

    def _renew(self) -> bool:
        self._tainted = self._doubted
        try:
            old, self._socket = self._socket, self._lanes.open_socket(self._interface)
        except OSError:  # the program has given up its privilege
            return False
        self.descriptor = self._socket.fileno()
        old.close()
        return True

    def _forget_errors(self) -> None:
        """They would keep the socket ready for `poll`."""
        with contextlib.suppress(OSError):
            while True:
                self._socket.recv(1, socket.MSG_ERRQUEUE)


class Lanes:
    def __init__(self, open_socket: Callable[[int], socket.socket]) -> None:
        self.open_socket = open_socket
        self.report_full: Callable[[], None] = lambda: None
        self.deadline = math.inf  # after which nothing waits
        self.by_interface = {NO_ROUTE: Lane(self, NO_ROUTE)}

    def close(self) -> None:
        for lane in self.by_interface.values():
            lane.close()

    def add(self, interface: int) -> None:
        if interface not in self.by_interface:
            with contextlib.suppress(OSError):  # then it shares the first
                self.by_interface[interface] = Lane(self, interface)

    def of(self, interface: int) -> Lane:
        return self.by_interface.get(interface) or self.by_interface[NO_ROUTE]

    def out_of_time(self) -> bool:
        return time.monotonic() >= self.deadline
