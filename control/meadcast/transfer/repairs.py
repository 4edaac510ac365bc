"""What to send for the gaps that receivers report: the chunks themselves, or parity. No I/O.

Parity is zfec's Reed-Solomon code. Any n pieces of it replace any n chunks of their block, so
receivers that lost different chunks are served by the same packets.
"""

import functools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

from meadcast.transfer.packets import BLOCK

# Decoding a block costs a receiver about as much as taking this many more packets.
_LEAST_SAVING = 16


class Parity(NamedTuple):
    block: int
    pieces: int


def plan(wants: Sequence[Sequence[range]]) -> list[range | Parity]:
    """`wants` has each receiver's gaps, in order."""
    union = [*_merged(chain(*wants))]
    most: Counter[int] = Counter()
    for gaps in wants:
        for block, count in _partly_missing(gaps).items():
            most[block] = max(most[block], count)
    whole = [*_merged(filter(None, map(_whole_blocks, chain(*wants))))]
    jobs: list[range | Parity] = [range(each.start * BLOCK, each.stop * BLOCK) for each in whole]
    scattered: dict[int, list[range]] = {}
    for piece in chain.from_iterable(map(_ends, union)):
        scattered.setdefault(piece.start // BLOCK, []).append(piece)
    for block in most:  # the gaps of several receivers may fill a block between them
        if block not in scattered and not any(block in each for each in whole):
            scattered[block] = [range(block * BLOCK, (block + 1) * BLOCK)]
    for block, pieces in scattered.items():
        pays = sum(map(len, pieces)) - most[block] >= _LEAST_SAVING
        jobs += [Parity(block, most[block])] if pays else pieces
    return sorted(jobs, key=lambda job: job.start if isinstance(job, range) else job.block * BLOCK)


def encode(chunks: Sequence[bytes], pieces: int) -> list[bytes]:
    return list(_code(len(chunks))[0].encode(chunks, [len(chunks) + n for n in range(pieces)]))


def decode(
    chunks: Sequence[bytes], missing: Sequence[int], parity: Mapping[int, bytes]
) -> list[bytes]:
    """The chunks at the places `missing`, from as many pieces of parity."""
    shares, numbers = list(chunks), list(range(len(chunks)))
    for place, (number, piece) in zip(missing, parity.items(), strict=False):
        shares[place], numbers[place] = piece, len(chunks) + number
    whole = _code(len(chunks))[1].decode(shares, numbers)
    return [whole[place] for place in missing]


@functools.lru_cache(maxsize=4)
def _code(chunks: int) -> tuple[Any, Any]:
    import zfec  # most transfers never need it

    return zfec.Encoder(chunks, chunks + BLOCK), zfec.Decoder(chunks, chunks + BLOCK)


def _merged(ranges: Iterable[range]) -> Iterator[range]:
    current = None
    for each in sorted(ranges, key=lambda each: each.start):
        if current and each.start <= current.stop:
            current = range(current.start, max(current.stop, each.stop))
            continue
        if current:
            yield current
        current = each
    if current:
        yield current


def _whole_blocks(gap: range) -> range:
    return range(-(-gap.start // BLOCK), gap.stop // BLOCK)


def _ends(gap: range) -> list[range]:
    """What is left of a gap without its whole blocks, a piece for each block."""
    blocks = _whole_blocks(gap)
    head = range(gap.start, min(gap.stop, blocks.start * BLOCK))
    return [end for end in (head, range(max(head.stop, blocks.stop * BLOCK), gap.stop)) if end]


def _partly_missing(gaps: Iterable[range]) -> Counter[int]:
    counts: Counter[int] = Counter()
    for piece in chain.from_iterable(map(_ends, gaps)):
        counts[piece.start // BLOCK] += len(piece)
    return counts
