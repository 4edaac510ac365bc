"""Which controller is a switch's primary. No I/O.

P4Runtime leaves the choice of election ids to the controllers. Ours are a term (the high 64
bits) and a rank (the low 64). A controller connects in term 0, and opens a new term when it finds
the seat empty or held by a lower rank. So every switch ends up with the same primary, the live
controller of the highest rank, and nobody has to hand out numbers.

A rank is a seniority, a bit that promises heartbeats, and a count of connections.
"""

import secrets
import time

from meadcast.p4rt import Election

_RANK_BITS = 64
# Counts one controller's connections, so that each outranks any that a switch still holds open.
_CONNECTION_BITS = 21
_BEATS = 1 << _CONNECTION_BITS
_SENIORITY_SHIFT = _CONNECTION_BITS + 1
# Less than the milliseconds that it takes to find a primary silent, so that a controller which is
# started later still outranks all. The step is random, so that two standbys differ.
_MAX_PROMOTION = 1000


def controller_rank(standby: bool) -> int:
    """The controller started last has the highest rank, and standbys rank below all others."""
    seniority = 1 + secrets.randbits(32) if standby else time.time_ns() // 1_000_000
    return seniority << _SENIORITY_SHIFT | _BEATS


def beating_holder(election: Election) -> int | None:
    """The seniority of another controller that is primary, if it has promised heartbeats."""
    if election.primary or election.vacant or not election.highest & _BEATS:
        return None
    return election.highest % (1 << _RANK_BITS) >> _SENIORITY_SHIFT


def rank_above(seniority: int) -> int:
    """A rank that unseats a silent primary for good: when that wakes, it stands by."""
    senior = seniority + 1 + secrets.randbelow(_MAX_PROMOTION)
    return (senior << _SENIORITY_SHIFT | _BEATS) % (1 << _RANK_BITS)


def reconnecting(rank: int) -> int:
    rest, connections = divmod(rank, 1 << _CONNECTION_BITS)
    return rest << _CONNECTION_BITS | (connections + 1) % (1 << _CONNECTION_BITS)


def observer_id() -> int:
    """An id that every controller outranks."""
    return 1 + secrets.randbelow((1 << _CONNECTION_BITS) - 1)


def next_bid(own_id: int, election: Election, rank: int = 0) -> int:
    """The id to stand with after this news from a switch. `rank` may be a promotion."""
    rank = max(rank, own_id % (1 << _RANK_BITS))
    term, holder = divmod(election.highest, 1 << _RANK_BITS)
    if election.primary or not (election.vacant or holder < rank):
        return own_id
    return (term + 1) << _RANK_BITS | rank
