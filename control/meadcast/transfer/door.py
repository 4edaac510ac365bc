"""Decides whose transfer a receiver takes, and answers from the address that was asked."""

import contextlib
import hmac
import secrets
import socket
from collections.abc import Callable, Sequence
from ipaddress import IPv6Address
from typing import Any, NamedTuple

from meadcast.transfer import messages
from meadcast.transfer.packets import NO_TOKEN, Codec, Hello, Offer, WrongKey, offered_transfer

ON_LINK = 255  # answers leave with this hop limit, so the sender sees whether a router is between

_CONTROL_SPACE = 256
_TICK = 0.25


class Caller(NamedTuple):
    origin: Any
    destination: bytes  # a struct in6_pktinfo

    @property
    def own_address(self) -> IPv6Address:
        return IPv6Address(self.destination[:16])

    @property
    def interface(self) -> bytes:
        return self.destination[16:]


class Admission(NamedTuple):
    caller: Caller
    codec: Codec
    offer: Offer


class FirstAdmission(NamedTuple):
    """Of a sender that speaks only the first protocol."""

    caller: Caller
    transfer: int
    poll: messages.Poll


class Door:
    """An offer counts once it returns a fresh token, which a forged or replayed one cannot."""

    def __init__(self, sock: socket.socket, sender: IPv6Address | None, keys: Sequence[bytes]):
        self.socket, self._sender, self._keys = sock, sender, keys
        self._secret = secrets.token_bytes(16)
        self._last: list[int] = []  # transfers that are over, though their sender may not know
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, ON_LINK)

    def read(self, flags: int = 0) -> tuple[bytes, Caller]:
        datagram, controls, _, origin = self.socket.recvmsg(0xFFFF, _CONTROL_SPACE, flags)
        wanted = socket.IPPROTO_IPV6, socket.IPV6_PKTINFO
        found = [data for level, kind, data in controls if (level, kind) == wanted]
        return datagram, Caller(origin, found[0] if found else bytes(20))

    def answer(self, caller: Caller, datagram: bytes) -> None:
        # With no interface in it, the routing table chooses the way back.
        address = bytes(16) if caller.destination[0] == 0xFF else caller.destination[:16]
        source = [(socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, address + bytes(4))]
        with contextlib.suppress(OSError):  # the same as a datagram that is lost
            self.socket.sendmsg([datagram], source, socket.MSG_DONTWAIT, caller.origin)

    def wait(self, meanwhile: Callable[[], None] | None) -> Admission | FirstAdmission:
        self.socket.settimeout(meanwhile and _TICK)
        while True:
            with contextlib.suppress(TimeoutError):
                if admission := self.consider(*self.read()):
                    self.socket.settimeout(None)
                    return admission
            if meanwhile:
                meanwhile()

    def consider(self, datagram: bytes, caller: Caller) -> Admission | FirstAdmission | None:
        if self._sender not in (None, IPv6Address(caller.origin[0])):
            return None
        if (transfer := offered_transfer(datagram)) is not None:
            return None if transfer in self._last else self._open(transfer, datagram, caller)
        transfer, poll = messages.decode(datagram)
        if not isinstance(poll, messages.Poll) or transfer in self._last:
            return None
        if datagram.endswith(messages.SPEAKS_SECOND):
            return None
        if self._keys:
            reason = b"it takes only what is sent with its key"[: poll.room]
            refusal = messages.Status(poll.serial, messages.State.FAILED, 0, reason=reason)
            self.answer(caller, messages.encode(transfer, refusal))
            return None
        self._remember(transfer)
        return FirstAdmission(caller, transfer, poll)

    def _open(self, transfer: int, datagram: bytes, caller: Caller) -> Admission | None:
        for key in self._keys or [b""]:
            codec = Codec(transfer, key)
            if isinstance(offer := codec.decode(datagram), Offer):
                asker = f"{transfer} {caller.origin[:2]}".encode()
                token = hmac.digest(self._secret, asker, "sha256")[: len(NO_TOKEN)]
                if not hmac.compare_digest(token, offer.token):
                    self.answer(caller, codec.encode(Hello(token)))
                    return None
                self._secret = secrets.token_bytes(16)
                self._remember(transfer)
                return Admission(caller, codec, offer)
        self.answer(caller, codec.encode(WrongKey()))
        return None

    def forget(self, transfer: int) -> None:
        """Lets a transfer that was broken off be offered again."""
        self._last.remove(transfer)

    def _remember(self, transfer: int) -> None:
        self._last = [*self._last[-15:], transfer]
