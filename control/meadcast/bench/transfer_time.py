"""How long a volume of data takes to reach every receiver over links of limited rate."""

import contextlib
import select
import socket
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from meadcast.bench import links
from meadcast.bench.measuring import Measurement
from meadcast.errors import MeadcastError
from meadcast.lab import Lab, receiving
from meadcast.lab.layout import Direction
from meadcast.schemes import Session

_IN_FLIGHT_BYTES = 48 << 10  # on the busiest link: half of what a limited link queues
_PATIENCE_SECONDS = 10
_NUMBER_BYTES = 4


class Transfer(NamedTuple):
    seconds: float
    lost: int


def transfer(session: Session, stream: Measurement, volume: int, link_rate: float) -> Transfer:
    """Sends as fast as the slowest receiver gets the data, as ideal flow control would.

    `stream` is an earlier measurement of the same session. It tells which links to limit.
    """
    count = -(-volume // stream.size)
    load = {link: traffic.bytes / stream.count for link, traffic in stream.links.items()}
    window = max(2, int(_IN_FLIGHT_BYTES / max(load.values())))
    with contextlib.ExitStack() as stack:
        listeners = [stack.enter_context(session.listen(r)) for r in session.group.receivers]
        arrivals = _Arrivals(listeners)
        used = [link for link, size in load.items() if size > stream.size / 2]
        stack.enter_context(_limited(session.lab, used, link_rate))
        started = time.time_ns()
        for number in range(count):
            arrivals.wait_for(number - window)
            session.send(number.to_bytes(_NUMBER_BYTES).ljust(stream.size, b"\0"))
        arrivals.wait_for(count - 1)
    return Transfer((arrivals.last - started) / 1e9, count * len(listeners) - arrivals.count)


class _Arrivals:
    def __init__(self, listeners: Sequence[socket.socket]) -> None:
        self.count = self.last = 0
        self._listeners = {listener.fileno(): listener for listener in listeners}
        self._highest = dict.fromkeys(self._listeners, -1)
        self._ready = select.poll()
        for listener in listeners:
            receiving.prepare(listener)
            self._ready.register(listener, select.POLLIN)

    def wait_for(self, number: int) -> None:
        """Until every receiver has this datagram or a later one."""
        while min(self._highest.values()) < number:
            if not (ready := self._ready.poll(1000 * _PATIENCE_SECONDS)):
                raise MeadcastError(f"the transfer stalled at datagram {number}, which was lost")
            for descriptor, _ in ready:
                for data, arrival, _ in receiving.waiting(self._listeners[descriptor], 4096):
                    self._highest[descriptor] = int.from_bytes(data[:_NUMBER_BYTES])
                    self.count, self.last = self.count + 1, max(self.last, arrival)


@contextlib.contextmanager
def _limited(lab: Lab, used: Sequence[Direction], rate: float) -> Iterator[None]:
    ends = [links.in_the_lab(lab.topology, link) for link in used]
    for one, other in ends:
        lab.set_rate(one, other, rate, one_way=True)
    yield
    for one, other in ends:
        lab.set_rate(one, other, None, one_way=True)
