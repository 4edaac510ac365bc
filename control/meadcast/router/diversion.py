"""Takes MEADcast packets from the kernel, for as long as the packet loop lives.

An nftables table logs each to a netlink socket, marked with its interface's slot, and drops it.
The table ends with the process. The rule also needs an element of the set `alive`, which expires
unless the loop's heartbeat refreshes it, so a frozen process is passed by too.
"""

import contextlib
import errno
import socket
import struct
from collections.abc import Iterator, Mapping

from meadcast.errors import MeadcastError
from meadcast.router import nftables as nft
from meadcast.router.handback import DEVICE, MAC_PREFIX
from meadcast.router.needs import needing
from meadcast.router.netlink import NETFILTER, Message, Netlink, attribute
from meadcast.sockets import enlarge_buffer

ALIVE_SECONDS = 1.0

_PRIORITY = -450  # before connection tracking reassembles fragments
_QUEUE_BYTES = 8 << 20
_GROUPS = range(0x4D43, 0x4D53)  # the first that no other logger has
_HOP_BY_HOP, _ROUTING, _FRAGMENT = b"\0", b"\x2b", b"\x2c"
_NEXT_HEADER, _PAYLOAD = 6, 40

# From linux/netfilter/nfnetlink_log.h and linux/netlink.h.
_CONFIGURE = 4 << 8 | 1
_COMMAND, _MODE, _THRESHOLD, _FLAGS = 1, 2, 5, 6
_BIND, _WHOLE_PACKETS, _NUMBERED = 1, 2, 1
_SOL_NETLINK, _NO_ENOBUFS = 270, 5


class Diversion:
    """`packets` receives them."""

    def __init__(self, resources: contextlib.ExitStack) -> None:
        self._diverted: object = None
        with needing("nfnetlink_log"):
            self.packets = resources.enter_context(Netlink(NETFILTER))
            self._group = _listen(self.packets)
        self._owner = resources.enter_context(Netlink(NETFILTER))
        enlarge_buffer(self._owner, socket.SO_SNDBUF, _QUEUE_BYTES)
        with needing("nf_tables", since="5.12"):
            self._create_table()
        with needing("nft_log"):
            self.divert({}, {})

    def divert(self, slots: Mapping[str, int], bridges: Mapping[str, bytes]) -> None:
        """From these interfaces only. `bridges` holds the MAC addresses of those that are one."""
        if self._diverted != (slots, bridges):
            self._commit(*nft.elements("slots", slots), *nft.rules("divert", self._rules(bridges)))
            self._diverted = dict(slots), dict(bridges)

    def is_alive(self) -> bool:
        kind, body, _ = nft.list_elements("alive")
        answers = list(self._owner.dump(kind, body))  # to its end, or the next is refused
        return any(map(nft.has_elements, answers))

    def _create_table(self) -> None:
        try:
            self._commit(
                nft.owned_table(),
                nft.expiring_set("alive", nft.PROTOCOL_TYPE, 2, ALIVE_SECONDS),
                nft.mark_map("slots"),
                nft.chain("divert"),
                nft.chain("prerouting", _PRIORITY),
                *nft.rules("prerouting", (match + nft.go_to("divert") for match in _meadcast())),
            )
        except OSError as error:
            if error.errno not in (errno.EEXIST, errno.EPERM):  # the privilege is proven by now
                raise
            raise MeadcastError(
                f"an nftables table `ip6 {nft.TABLE}` exists already: rename or delete it"
            ) from None

    def _rules(self, bridges: Mapping[str, bytes]) -> Iterator[bytes]:
        def arrived_on(interface: str) -> bytes:
            return nft.meta(nft.INTERFACE) + nft.compare(nft.EQUAL, nft.interface(interface))

        yield arrived_on(DEVICE) + nft.meta(nft.PROTOCOL) + nft.refresh("alive") + nft.DROP
        yield nft.holds(nft.LINK_HEADER, 0, MAC_PREFIX) + nft.ACCEPT  # a copy of ours
        for interface, mac in bridges.items():  # br_netfilter also shows what is only bridged
            yield (
                arrived_on(interface) + nft.holds(nft.LINK_HEADER, 0, mac, nft.UNEQUAL) + nft.ACCEPT
            )
        alive = nft.meta(nft.PROTOCOL) + nft.look_up("alive")
        marked = (
            nft.meta(nft.INTERFACE) + nft.look_up("slots", mapped=True) + nft.set_meta(nft.MARK)
        )
        yield alive + marked + nft.log(self._group) + nft.DROP

    def _commit(self, *messages: Message) -> None:
        self._owner.change(*nft.transaction(*messages))


def _meadcast() -> Iterator[bytes]:
    """The places where the pipeline's parser finds the header. Other packets fail each at once."""

    def holds(offset: int, value: bytes, relation: int = nft.EQUAL) -> bytes:
        return nft.holds(nft.IPV6_HEADER, offset, value, relation)

    def header_at(offset: int) -> bytes:
        return holds(offset + 2, b"\xfd", nft.AT_LEAST) + holds(offset + 2, b"\xfe", nft.AT_MOST)

    behind_eight_bytes = header_at(_PAYLOAD + 8)
    first_piece = holds(_PAYLOAD, _ROUTING) + holds(_PAYLOAD + 2, b"\0\7", nft.AT_MOST)
    yield holds(_NEXT_HEADER, _ROUTING) + header_at(_PAYLOAD)
    yield holds(_NEXT_HEADER, _HOP_BY_HOP) + holds(_PAYLOAD, _ROUTING + b"\0") + behind_eight_bytes
    yield holds(_NEXT_HEADER, _FRAGMENT) + first_piece + behind_eight_bytes


def _listen(packets: Netlink) -> int:
    """Returns the log group, whose packets then come whole, numbered and one at a time."""
    enlarge_buffer(packets, socket.SO_RCVBUF, _QUEUE_BYTES)
    packets.setsockopt(_SOL_NETLINK, _NO_ENOBUFS, 1)  # the numbers tell what was lost
    settings = (
        attribute(_COMMAND, bytes([_BIND]))
        + attribute(_MODE, struct.pack("!IBx", 0xFFFF, _WHOLE_PACKETS))
        + attribute(_THRESHOLD, (1).to_bytes(4))
        + attribute(_FLAGS, _NUMBERED.to_bytes(2))
    )
    for group in _GROUPS:
        with contextlib.suppress(PermissionError):  # another socket has it
            packets.change(Message(_CONFIGURE, struct.pack("!2xH", group) + settings))
            return group
    raise MeadcastError(f"the nflog groups {_GROUPS[0]} to {_GROUPS[-1]} are all in use: free one")
