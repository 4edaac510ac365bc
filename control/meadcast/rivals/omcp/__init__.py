"""OMCP, the overlay multicast protocol of Simon Heimlicher's thesis (ETH Zurich, 2004).

`member.Member` is the protocol and does no I/O. `daemon` runs one over UDP, and `scheme` runs a
group of daemons in the lab. Section numbers in this package are those of that thesis.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from meadcast.rivals.omcp.scheme import Omcp

__all__ = ["Omcp"]


def __getattr__(name: str) -> object:
    # The scheme brings the lab and gRPC with it, which dozens of daemons should not each load.
    if name != "Omcp":
        raise AttributeError(name)
    from meadcast.rivals.omcp.scheme import Omcp

    return Omcp
