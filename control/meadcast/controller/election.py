"""Which controller is a switch's primary. No I/O.

P4Runtime leaves the choice of election ids to the controllers. Ours are a term (the high 64
bits) and a rank (the low 64). A controller connects in term 0, and opens a new term when it finds
the seat empty or held by a lower rank. So every switch ends up with the same primary, the live
controller of the highest rank, and nobody has to hand out numbers.
"""

import secrets
import time

from meadcast.p4rt import Election

_RANK_BITS = 64
# Counts one controller's connections, so that each outranks any that a switch still holds open.
_CONNECTION_BITS = 22


def controller_rank(standby: bool) -> int:
    """The controller started last has the highest rank, and standbys rank below all others."""
    seniority = 1 + secrets.randbits(32) if standby else time.time_ns() // 1_000_000
    return seniority << _CONNECTION_BITS


def reconnecting(rank: int) -> int:
    seniority, connections = divmod(rank, 1 << _CONNECTION_BITS)
    return seniority << _CONNECTION_BITS | (connections + 1) % (1 << _CONNECTION_BITS)


def observer_id() -> int:
    """An id that every controller outranks."""
    return 1 + secrets.randbelow((1 << _CONNECTION_BITS) - 1)


def next_bid(own_id: int, election: Election) -> int:
    """The id to stand with after this news from a switch."""
    rank = own_id % (1 << _RANK_BITS)
    term, holder = divmod(election.highest, 1 << _RANK_BITS)
    if election.primary or not (election.vacant or holder < rank):
        return own_id
    return (term + 1) << _RANK_BITS | rank
