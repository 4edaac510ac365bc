"""The socket at which receivers join, and what it says to strangers."""

import contextlib
import socket
from collections.abc import Iterator
from ipaddress import IPv6Address

from meadcast.errors import MeadcastError
from meadcast.joining import messages
from meadcast.joining.messages import NO_KEY, Answer, Kind, Report
from meadcast.sender.joins.allowance import Allowance
from meadcast.sender.joins.leases import Leases, Origin
from meadcast.sender.keys import KeyRing
from meadcast.sockets import udp_socket

_STRANGERS_A_SECOND = 2000
_READS_AT_ONCE, _LONGEST_MESSAGE = 256, 128
_PKTINFO_SPACE = socket.CMSG_SPACE(20)


class Door:
    def __init__(self, port: int, keys: KeyRing, leases: Leases) -> None:
        self._keys, self._leases = keys, leases
        try:
            self.socket = udp_socket(port)
        except MeadcastError as error:
            raise MeadcastError(f"{error} --join-port") from None
        self.socket.setblocking(False)
        self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
        self.port: int = self.socket.getsockname()[1]
        self._strangers = Allowance(_STRANGERS_A_SECOND, _STRANGERS_A_SECOND)
        self.ignored = self.refused = 0

    def reports(self, now: float) -> Iterator[tuple[Report, Origin, bytes]]:
        """Those from accepted addresses that bear a seal of the group, each with its key."""
        self._keys.refresh(now)
        for _ in range(_READS_AT_ONCE):
            try:
                message, ancillary, _, source = self.socket.recvmsg(
                    _LONGEST_MESSAGE, _PKTINFO_SPACE
                )
            except OSError:
                return
            reached = ancillary[0][2][:16] if ancillary else b"\xff"
            if not (report := messages.decode_report(message)) or reached[0] == 0xFF or source[3]:
                self.ignored += 1  # a scope is that of a link-local source
                continue
            address = IPv6Address(socket.inet_pton(socket.AF_INET6, source[0]))
            origin = Origin(address, source[1], reached)
            if not (key := messages.sealing_key(message, self._keys.keys or [NO_KEY])):
                self.turn_away(Kind.WRONG_KEY, report, origin, NO_KEY, now)
            elif not self._leases.accepts(address):
                self.turn_away(Kind.NOT_ACCEPTED, report, origin, key, now)
            else:
                yield report, origin, key

    def turn_away(self, kind: Kind, report: Report, origin: Origin, key: bytes, now: float) -> None:
        """Answers with less than it was sent, and remembers nothing."""
        self.refused += kind is not Kind.COOKIE
        if self._strangers.take(now):
            answer = Answer(kind, report.session, report.sequence)
            if kind is Kind.COOKIE:
                answer = answer._replace(cookie=self._leases.cookie(report, origin, now))
            self.answer(answer, origin, key)

    def answer(self, answer: Answer, origin: Origin, key: bytes) -> None:
        source = socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, origin.reached + bytes(4)
        to = socket.inet_ntop(socket.AF_INET6, origin.address.packed), origin.port
        with contextlib.suppress(OSError):  # the same as a message that is lost
            self.socket.sendmsg([messages.encode_answer(answer, key)], [source], 0, to)
