"""A file as it arrives by the first protocol. It gets its name once its checksum is right."""

import os
import time
from itertools import islice
from pathlib import Path

from meadcast.transfer import listing, unpacking
from meadcast.transfer.messages import LONGEST_GAP, Chunk, Offer
from meadcast.transfer.packets import Cargo
from meadcast.transfer.store import Store


class Download:
    def __init__(self, offer: Offer, folder: Path, overwrite: bool) -> None:
        self.offer, self._folder, self._overwrite = offer, folder, overwrite
        listing.check_name(offer.name)
        listing.check_path(offer.name)
        self._entry = listing.Entry(offer.name, listing.Kind.FILE, offer.size)
        unpacking.check_free([self._entry], folder, overwrite)
        self.path = folder / os.fsdecode(offer.name)
        cargo = Cargo(offer.size, 0, offer.chunk_size, offer.sha256, offer.name)
        self._store = Store(cargo, folder)

    @property
    def received(self) -> int:
        return self._store.have

    @property
    def complete(self) -> bool:
        return self._store.complete

    def store(self, chunk: Chunk) -> None:
        step = self.offer.chunk_size
        if len(chunk.data) == min(step, self.offer.size - chunk.number * step):
            self._store.write(*chunk)

    def gaps(self, most: int) -> tuple[range, ...]:
        gaps = self._store.gaps(range(self.offer.chunks))
        pieces = (g[at : at + LONGEST_GAP] for g in gaps for at in range(0, len(g), LONGEST_GAP))
        return tuple(islice(pieces, most))

    def finish(self) -> None:
        self._store.verify()
        entry = self._entry._replace(modified=time.time_ns())
        unpacking.unpack(self._store, [entry], self._folder, self._overwrite)

    def close(self, keep: bool = False) -> None:
        self._store.close(keep)
