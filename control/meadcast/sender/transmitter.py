"""The data path: gives each datagram to the batch for its size, and counts what was sent."""

import errno
import logging
import os
from collections import deque
from collections.abc import Callable, Sequence
from io import FileIO
from ipaddress import IPv6Address
from itertools import takewhile

from meadcast.errors import MeadcastError
from meadcast.sender.batch import Batch, Tally
from meadcast.sender.datagram import Flow, Reassembler, blank_checksum, word_sum
from meadcast.sender.plans import Plans
from meadcast.wire import IPV6_SIZE, IPV6_UDP_SIZE, MAX_DATAGRAM, UDP

_SLOTS = 16
_PORTS_END, _CHECKSUM = 44, 46  # places in a plain UDP packet
_MULTICAST = 0xFF

_log = logging.getLogger(__name__)


def make_slots() -> list[bytearray]:
    return [bytearray(IPV6_UDP_SIZE + MAX_DATAGRAM) for _ in range(_SLOTS)]


class Transmitter:
    """For one thread at a time, though any may read the counters."""

    def __init__(
        self, plans: Plans, slots: Sequence[bytearray], on_trouble: Callable[[], None]
    ) -> None:
        self._plans, self._buffer, self._on_trouble = plans, slots[0], on_trouble
        self._reassembler = Reassembler()
        self.datagrams = self.ignored = self.send_errors = 0
        self.mtu_suspects: deque[IPv6Address] = deque(maxlen=10_000)
        self._reported: set[int] = set()

        # A stream repeats its flow and size, so nothing is looked up until something changes.
        self._version = -1
        self._edition = plans.current
        self._batches: dict[int, Batch] = {}
        self._batch = self._edition.unicast
        self._prepared: tuple[Flow, int] | None = None
        self._header = b"\xff"  # the last packet up to its checksum
        self._to_blank = 0
        self._tally = Tally(), Tally()  # up to the last change, and for each datagram since

    def totals(self) -> Tally:
        before, each = self._tally
        count = self.datagrams - before.datagrams
        return Tally._make([total + count * one for total, one in zip(before, each, strict=True)])

    def send(self, data: bytes | bytearray | memoryview, flow: Flow) -> None:
        size = len(data)
        if size > MAX_DATAGRAM:
            raise MeadcastError(f"a datagram holds at most {MAX_DATAGRAM:,} bytes, not {size:,}")
        self._buffer[IPV6_UDP_SIZE : IPV6_UDP_SIZE + size] = data
        self._prepare(flow, size)
        self._send([blank_checksum(data)])

    def forward(self, device: FileIO, source_port: int | None, most: int) -> None:
        """Sends the packets that wait in a TUN device, or about `most` of them."""
        while most > 0:
            slots = self._batch.slots
            lengths = [*takewhile(bool, map(device.readinto, slots))]
            most -= len(lengths)
            header, to_blank = self._header, self._to_blank
            blanks = [
                checksum + to_blank
                for slot in slots[: len(lengths)]
                if slot.startswith(header)
                and (checksum := slot[_CHECKSUM] << 8 | slot[_CHECKSUM + 1])
            ]
            if len(blanks) < len(lengths) or self._version != self._plans.version:
                for slot, length in zip(slots, lengths, strict=False):
                    self._buffer[:length] = slot[:length]
                    if (blank := self._examine(length, source_port)) is not None:
                        self._send([blank])
            elif blanks:
                self._send(blanks)
            if len(lengths) < len(slots):
                return

    def _send(self, blanks: Sequence[int]) -> None:
        if refused := self._batch.send(blanks):
            self._note(refused)
        self.datagrams += len(blanks)

    def _examine(self, length: int, source_port: int | None) -> int | None:
        """Prepares for the packet in the buffer. Returns its blank checksum if it is to be sent."""
        buffer = self._buffer
        if length < IPV6_UDP_SIZE or buffer[0] >> 4 != 6 or buffer[24] == _MULTICAST:
            return None  # the kernel's own chatter on a new interface
        if buffer[6] != UDP or int.from_bytes(buffer[_PORTS_END:_CHECKSUM]) != length - IPV6_SIZE:
            try:
                packet = self._reassembler.plain(bytes(buffer[:length]))
            except ValueError:
                self.ignored += 1
                return None
            if packet is None:
                return None
            length = len(packet)
            buffer[:length] = packet
        port = source_port or buffer[IPV6_SIZE] << 8 | buffer[IPV6_SIZE + 1]
        flow = Flow(port, (buffer[0] << 4 | buffer[1] >> 4) & 0xFF, buffer[7])
        self._prepare(flow, length - IPV6_UDP_SIZE)
        self._header = bytes(buffer[:_CHECKSUM])
        self._to_blank = word_sum(self._header[8:_PORTS_END])
        # The kernel has summed the data already, unless the application asked it not to.
        if checksum := buffer[_CHECKSUM] << 8 | buffer[_CHECKSUM + 1]:
            return checksum + self._to_blank
        return blank_checksum(buffer[IPV6_UDP_SIZE:length])

    def _prepare(self, flow: Flow, size: int) -> None:
        if self._version != self._plans.version:
            with self._plans.changed:
                self._version, self._edition = self._plans.version, self._plans.current
            self._batches.clear()
        elif self._prepared == (flow, size):
            return
        if size not in self._batches:
            self._batches[size] = self._plans.batch(self._edition, size)
        self._batch, self._prepared, self._header = self._batches[size], (flow, size), b"\xff"
        self._tally = self.totals(), self._batch.prepare(flow, size)

    def _note(self, refused: Sequence[tuple[int, int]]) -> None:
        self.send_errors += len(refused)
        for index, code in refused:
            receivers = self._batch.receivers_of(index)
            if code == errno.EMSGSIZE:
                self.mtu_suspects.extend(receiver.address for receiver in receivers)
                self._on_trouble()
            elif code not in self._reported:
                self._reported.add(code)
                _log.warning("cannot send to %s: %s", receivers[0].address, os.strerror(code))
