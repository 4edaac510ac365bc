"""The order in which a stream is sent. No I/O but reading it.

The sender asks what is missing, sends that, and asks again. One answer holds only so many gaps, so
each question starts where the shortest answer to the last one ended. The listing goes first, so
that a receiver can refuse early.
"""

from collections import deque
from collections.abc import Sequence

from meadcast.transfer import repairs
from meadcast.transfer.packets import BLOCK, CHUNK, FIRST_QUESTION, PARITY, Cargo, Report
from meadcast.transfer.source import Source


class Schedule:
    def __init__(self, source: Source, cargo: Cargo) -> None:
        self._source, self._cargo = source, cargo
        self.question, self.asked = FIRST_QUESTION, range(cargo.chunks)
        self._jobs: deque[range | repairs.Parity] = deque()
        self._parity: list[tuple[int, bytes]] = []
        self._sent = bytearray(-(-cargo.chunks // BLOCK))  # chunks of each block, up to all
        self.repairs = 0

    @property
    def empty(self) -> bool:
        return not (self._jobs or self._parity)

    def clear(self) -> None:
        self._jobs.clear()
        self._parity.clear()

    def fill(self, answers: Sequence[Report]) -> bool:
        """Plans for the answers to the question, and moves on. True if a pass ends with this."""
        start, end = self.asked.start, self.asked.stop
        horizon = min(max(start + BLOCK, min(answer.horizon for answer in answers)), end)
        wants = [
            [gap for g in answer.gaps if (gap := range(max(start, g.start), min(horizon, g.stop)))]
            for answer in answers
        ]
        first = self._cargo.listing_chunks.start
        for job in repairs.plan(wants):
            if isinstance(job, range) and job.stop > first:
                self._jobs.appendleft(range(max(first, job.start), job.stop))
                job = range(job.start, first)
            if job:
                self._jobs.append(job)
        self.asked = range(horizon % end, end)
        self.question += 1
        return horizon == end

    def take(self, most: int) -> tuple[bytes, list[tuple[int, bytes]]]:
        """The kind of the next packets, and their numbers and contents."""
        if not self._parity and isinstance(job := self._jobs[0], repairs.Parity):
            self._jobs.popleft()
            chunks = [chunk for _, chunk in self._read(self._cargo.block(job.block))]
            parity = repairs.encode(chunks, min(job.pieces, BLOCK))
            self._parity = [*enumerate(parity, job.block * BLOCK)]
        if self._parity:
            pieces, self._parity = self._parity[:most], self._parity[most:]
            self.repairs += len(pieces)
            return PARITY, pieces
        pieces = []
        while self._jobs and len(pieces) < most and isinstance(job := self._jobs[0], range):
            self._jobs.popleft()
            now = job[: min(most - len(pieces), BLOCK - job.start % BLOCK)]
            if rest := job[len(now) :]:
                self._jobs.appendleft(rest)
            block = now.start // BLOCK
            new = min(len(now), len(self._cargo.block(block)) - self._sent[block])
            self._sent[block] += new
            self.repairs += len(now) - new
            pieces += self._read(now)
        return CHUNK, pieces

    def _read(self, chunks: range) -> list[tuple[int, bytes]]:
        step = self._cargo.chunk_size
        data = self._source.read(chunks.start * step, len(chunks) * step)
        return [
            (n, data[at : at + step])
            for n, at in zip(chunks, range(0, len(data), step), strict=True)
        ]
