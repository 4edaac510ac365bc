"""Stores the data that a receiver reads, and notes what its sender needs to know of the path."""

import time
from collections import deque

from meadcast.transfer import repairs
from meadcast.transfer.inbox import Inbox
from meadcast.transfer.packets import BLOCK, CHUNK, DATA_HEADER, PARITY, Codec, data_overhead
from meadcast.transfer.store import Store

_SPACINGS = 30


class Intake:
    def __init__(self, inbox: Inbox, codec: Codec, chunk_size: int) -> None:
        self._inbox, self._seal, self._step = inbox, codec.seal, chunk_size
        self._chunk, self._parity = codec.start(CHUNK), codec.start(PARITY)
        self._length = chunk_size + data_overhead(bool(codec.seal))
        self.seen = self.got = 0
        self.came_at = time.time_ns()
        self._spacings: deque[int] = deque(maxlen=_SPACINGS)
        self._block = -1
        self._pieces: dict[int, bytes] = {}  # the parity of that block

    @property
    def spacing(self) -> int:
        """A low one, as the gaps between bursts say nothing of the link."""
        return sorted(self._spacings)[len(self._spacings) * 2 // 5] if self._spacings else 0

    def take(self, lengths: list[int], store: Store | None) -> list[int]:
        """Handles the data in the inbox, and returns the slots that hold something else."""
        inbox, chunk, size = self._inbox, self._chunk, self._length
        headers = DATA_HEADER.iter_unpack(inbox.headers[: len(lengths) * DATA_HEADER.size])
        others: list[int] = []
        runs: list[list[int]] = []  # a slot, its sequence number, its number, and how many follow
        following = -1
        for slot, (start, sequence, number) in enumerate(headers):
            if lengths[slot] != size or (start != chunk and start != self._parity):
                others.append(slot)
                following = -1
            elif number == following and start == chunk and sequence == runs[-1][1] + runs[-1][3]:
                runs[-1][3] += 1
                following += 1
            else:
                runs.append([slot, sequence, number, 1])
                following = number + 1 if start == chunk else -1
        for run in runs:
            self._take_run(store, *run)
        return others

    def _take_run(
        self, store: Store | None, slot: int, sequence: int, number: int, count: int
    ) -> None:
        inbox = self._inbox
        data: bytes | memoryview = inbox.body(slot, count)
        if seal := self._seal:
            try:
                slots = range(slot, slot + count)
                data = b"".join([seal.open_data(inbox.header(n), inbox.body(n)) for n in slots])
            except ValueError:
                for n in range(count if count > 1 else 0):  # a forgery spoils only itself
                    self._take_run(store, slot + n, sequence + n, number + n, 1)
                return
        self._time(slot, sequence, count)
        if store and inbox.header(slot).startswith(self._chunk):
            store.write(number, data)
        elif store:
            self._mend(store, *divmod(number, BLOCK), bytes(data))

    def _time(self, slot: int, sequence: int, count: int) -> None:
        self.got += count
        if sequence + count <= self.seen:
            return
        timed = min(count, 6)
        for each in range(slot + count - timed, slot + count):
            before, self.came_at = self.came_at, self._inbox.stamp(each)
            if each > slot + count - timed or (timed == count and sequence == self.seen > 0):
                self._spacings.append(max(1, self.came_at - before))
        self.seen = sequence + count

    def _mend(self, store: Store, block: int, index: int, piece: bytes) -> None:
        if block != self._block:  # a block's parity is sent together
            self._block, self._pieces = block, {}
        self._pieces[index] = piece
        chunks, step = store.cargo.block(block), self._step
        missing = [number - chunks.start for gap in store.gaps(chunks) for number in gap]
        if 0 < len(missing) <= len(self._pieces):
            data = store.read(chunks.start * step, len(chunks) * step)
            known = [data[at : at + step] for at in range(0, len(data), step)]
            mended = repairs.decode(known, missing, self._pieces)
            for place, chunk in zip(missing, mended, strict=True):
                store.write(chunks.start + place, chunk)
