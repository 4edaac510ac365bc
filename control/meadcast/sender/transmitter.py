"""The data path: gives each datagram to the shape for its flow and size, and keeps count."""

import time
from collections import Counter
from collections.abc import Sequence
from io import FileIO
from ipaddress import IPv6Address
from itertools import takewhile

from meadcast.checksum import word_sum
from meadcast.errors import MeadcastError
from meadcast.sender.batch import Shape, Tally
from meadcast.sender.datagram import Flow, Reassembler, blank_checksum
from meadcast.sender.marking import Marker
from meadcast.sender.order import Leads
from meadcast.sender.plans import Plans
from meadcast.sender.train import Train
from meadcast.wire import IPV6_SIZE, IPV6_UDP_SIZE, MAX_DATAGRAM, UDP

_SLOTS = 16
_PORTS_END, _CHECKSUM = 44, 46  # places in a plain UDP packet
_MULTICAST = 0xFF
_STEADY = 4  # datagrams alike in a row, after which more are expected
_MOST_CACHED_PACKETS, _MOST_HEADERS = 200_000, 8192


def make_slots() -> list[bytearray]:
    return [bytearray(IPV6_UDP_SIZE + MAX_DATAGRAM) for _ in range(_SLOTS)]


class Transmitter:
    """For one thread at a time, though any may read the counters."""

    def __init__(
        self,
        plans: Plans,
        slots: Sequence[bytearray],
        marker: Marker,
        source_port: int | None,
        keep_ports: bool,
    ) -> None:
        self._plans, self._marker, self._buffer = plans, marker, slots[0]
        self._source_port, self._keep_ports = source_port, keep_ports
        self._front = memoryview(self._buffer)[:_CHECKSUM]
        self._reassembler = Reassembler()
        self.datagrams = self.ignored = 0
        self.refused: Counter[int] = Counter()  # packets, by errno
        self.refused_for: dict[int, IPv6Address] = {}  # the last receiver that each errno hit
        self.ports: list[int] = []  # the first two that applications sent to
        self.least_hop_limit = 255

        # A stream repeats its flows and sizes, so nothing is worked out twice for one plan.
        self._version = -1
        self._edition = plans.current
        self._counted: tuple[Tally, dict[tuple[Flow, int], Shape]] = Tally(), {}
        self._cached_packets = 0
        # By a packet's bytes up to its checksum: its shape, and what makes that checksum blank.
        self._known: dict[bytes, tuple[Shape, int]] = {}
        self._header, self._repeats = b"", 0
        self._leads = Leads()

    def shapes(self) -> list[Shape]:
        """Those in use since the plans last changed."""
        return list(self._counted[1].values())

    def totals(self) -> Tally:
        before, shapes = self._counted
        rows = [[shape.sent * each for each in shape.tally] for shape in list(shapes.values())]
        return Tally._make(map(sum, zip(before, *rows, strict=True)))

    def send(self, data: bytes | bytearray | memoryview, flow: Flow) -> None:
        size = len(data)
        if size > MAX_DATAGRAM:
            raise MeadcastError(f"a datagram holds at most {MAX_DATAGRAM:,} bytes, not {size:,}")
        self._review_leads()
        self._buffer[IPV6_UDP_SIZE : IPV6_UDP_SIZE + size] = data
        self._send_one(self._shape(flow, size), blank_checksum(data))

    def forward(self, device: FileIO, most: int) -> bool:
        """Sends what waits in a TUN device, up to about `most` packets. True if it is emptied."""
        read, buffer, marker = device.readinto, self._buffer, self._marker
        self._review_leads()
        while most > 0:
            if self._repeats < _STEADY:
                if not (length := read(buffer)):
                    return True
                most -= self._forward_one(length)
                continue
            header = self._header
            shape, to_blank = self._known[header]
            slots = shape.slots
            lengths = [*takewhile(bool, map(read, slots))]
            blanks = [
                checksum + to_blank
                for slot in slots[: len(lengths)]
                if slot.startswith(header)
                and (checksum := slot[_CHECKSUM] << 8 | slot[_CHECKSUM + 1])
            ]
            changed = len(blanks) < len(lengths) or self._version != self._plans.version
            if changed or (marker.asks and marker.wants(shape)):
                for slot, length in zip(slots, lengths, strict=False):
                    buffer[:length] = slot[:length]
                    most -= self._forward_one(length)
            elif blanks:
                self._send(shape, blanks)
                most -= len(blanks) * shape.packets
            if len(lengths) < len(slots):
                return True
        return False

    def _forward_one(self, length: int) -> int:
        """Sends the packet in the buffer, and returns how much work that was."""
        buffer, header = self._buffer, self._front.tobytes()
        known = self._known.get(header) if self._version == self._plans.version else None
        if not known:
            if not self._make_plain(length):
                return 1
            known = self._learn(header := self._front.tobytes())
        self._repeats = self._repeats + 1 if header == self._header else 0
        self._header = header
        shape, to_blank = known
        # The kernel has summed the data already, unless the application asked it not to.
        if checksum := buffer[_CHECKSUM] << 8 | buffer[_CHECKSUM + 1]:
            self._send_one(shape, checksum + to_blank)
        else:
            end = IPV6_UDP_SIZE + shape.tally.datagram_bytes
            self._send_one(shape, blank_checksum(buffer[IPV6_UDP_SIZE:end]))
        return shape.packets

    def _send_one(self, shape: Shape, blank: int) -> None:
        if self._marker.asks:
            marked = self._marker.mark(shape, self._edition.tree)
            self._send(shape, (blank,))
            self._marker.unmark(marked)
        else:
            self._send(shape, (blank,))

    def _send(self, shape: Shape, blanks: Sequence[int]) -> None:
        for train, setting in shape.trains:
            if refused := train.send(setting, blanks, shape.lanes):
                self._note(train, refused)
        shape.sent += len(blanks)
        self.datagrams += len(blanks)

    def _make_plain(self, length: int) -> bool:
        """Whether the buffer now holds a whole datagram, straight after its IPv6 header."""
        buffer = self._buffer
        if length < IPV6_UDP_SIZE or buffer[0] >> 4 != 6 or buffer[24] == _MULTICAST:
            return False  # the kernel's own chatter on a new interface
        if buffer[6] == UDP and int.from_bytes(buffer[_PORTS_END:_CHECKSUM]) == length - IPV6_SIZE:
            return True
        try:
            packet = self._reassembler.plain(bytes(buffer[:length]))
        except ValueError:
            self.ignored += 1
            return False
        if packet:
            buffer[: len(packet)] = packet
        return bool(packet)

    def _learn(self, header: bytes) -> tuple[Shape, int]:
        source_port, port, length = (int.from_bytes(header[at : at + 2]) for at in (40, 42, 44))
        if len(self.ports) < 2 and port not in self.ports:
            self.ports.append(port)
        traffic_class = int.from_bytes(header[:2]) >> 4 & 0xFF
        self.least_hop_limit = min(self.least_hop_limit, hop_limit := header[7])
        flow = Flow(
            self._source_port or source_port, traffic_class, hop_limit, port * self._keep_ports
        )
        if len(self._known) >= _MOST_HEADERS:
            self._start_afresh()
        shape = self._shape(flow, IPV6_SIZE + length - IPV6_UDP_SIZE)
        known = self._known[header] = shape, word_sum(header[8:_PORTS_END])
        return known

    def _shape(self, flow: Flow, size: int) -> Shape:
        if self._version != self._plans.version or self._cached_packets > _MOST_CACHED_PACKETS:
            self._start_afresh()
        if not (shape := self._counted[1].get((flow, size))):
            shape = self._new_shape(flow, size)
            shapes = self._counted[1]
            shapes[flow, size] = shape
            self._cached_packets += shape.packets * len(shape.slots) * (len(shapes) > 4)
        return shape

    def _new_shape(self, flow: Flow, size: int) -> Shape:
        edition, lead = self._edition, self._leads.size(flow)
        sizes = edition.knowledge.mtu.size_class(size)
        if lead >= sizes.stop and (batch := self._plans.batch(edition, lead)).cuts:
            return batch.shape(flow, size)
        batch = self._plans.batch(edition, size)
        shape = batch.shape(flow, size)
        if batch.cuts:
            if lead < sizes.start and any(other == flow for other, _ in self._counted[1]):
                self._forget_shapes()  # the flow's smaller sizes now follow this one
            self._leads.note(flow, size, shape)
        return shape

    def _review_leads(self) -> None:
        now = time.monotonic()
        if now >= self._leads.next_review and self._leads.review(now, set(self.shapes())):
            self._forget_shapes()

    def _start_afresh(self) -> None:
        with self._plans.changed:
            self._version, self._edition = self._plans.version, self._plans.current
        self._forget_shapes()

    def _forget_shapes(self) -> None:
        self._counted = self.totals(), {}
        self._known.clear()
        self._cached_packets = self._repeats = 0

    def _note(self, train: Train, refused: Sequence[tuple[int, int]]) -> None:
        for index, code in refused:
            self.refused_for[code] = train.targets[index % len(train.targets)].receivers[0].address
            self.refused[code] += 1
