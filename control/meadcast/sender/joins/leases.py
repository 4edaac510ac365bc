"""Who has joined, and who may. No I/O, no clock.

A stranger gets a cookie that is bound to its address, and is remembered only once it returns it.
"""

import hashlib
import hmac
import os
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from ipaddress import IPv6Address, IPv6Network
from typing import NamedTuple

from meadcast.addresses import is_routable
from meadcast.joining.messages import LEASE_SECONDS, Kind, Report
from meadcast.wire import Receiver

MOST_PORTS = 16  # for one address
_COOKIE_SECONDS = 10
_STAMP_SIZE, _PROOF_SIZE = 6, 10


class Origin(NamedTuple):
    address: IPv6Address
    port: int
    reached: bytes  # the address of ours that it wrote to, and that its firewall expects


@dataclass(eq=False)
class Lease:
    receiver: Receiver
    origin: Origin
    report: Report  # the latest
    key: bytes
    expires: float
    served: bool = False
    removed: bool = False
    shared: bool = False
    version: int = 1  # of its orders
    groups: list[int] = field(default_factory=list)  # those that it is told to be in
    may_hold: set[int] = field(default_factory=set)  # also those that it has yet to say it left

    @property
    def has_obeyed(self) -> bool:
        return self.report.obeyed == self.version


class Leases:
    def __init__(self, accept: Iterable[IPv6Network], now: float) -> None:
        self._accepted: defaultdict[int, set[int]] = defaultdict(set)
        for prefix in accept:
            self._accepted[int(prefix.netmask)].add(int(prefix.network_address))
        self._secret, self._started = os.urandom(32), now
        self.current: dict[Receiver, Lease] = {}
        self._ports: Counter[IPv6Address] = Counter()
        self._ended: dict[Receiver, int] = {}  # cookies from before then are spent

    def accepts(self, address: IPv6Address) -> bool:
        inside = any(int(address) & mask in starts for mask, starts in self._accepted.items())
        return inside and is_routable(address) and not address.ipv4_mapped

    def cookie(self, report: Report, origin: Origin, now: float) -> bytes:
        return self._cookie(self._stamp(now).to_bytes(_STAMP_SIZE), report, origin)

    def lease_for(self, receiver: Receiver, report: Report, origin: Origin) -> Lease | None:
        """The lease that this report continues."""
        lease = self.current.get(receiver)
        if not lease or (lease.origin.port, lease.report.port) != (origin.port, report.port):
            return None
        known = lease.report.session + lease.report.cookie
        return lease if hmac.compare_digest(known, report.session + report.cookie) else None

    def objection(
        self, receiver: Receiver, report: Report, origin: Origin, now: float
    ) -> Kind | None:
        """What to answer a report that continues no lease, unless it may start one."""
        stamp = report.cookie[:_STAMP_SIZE]
        if not hmac.compare_digest(report.cookie, self._cookie(stamp, report, origin)):
            return Kind.COOKIE
        if (holder := self.current.get(receiver)) and holder.report.cookie[:_STAMP_SIZE] > stamp:
            return Kind.REPLACED
        oldest = max(self._stamp(now - _COOKIE_SECONDS), self._ended.get(receiver, -1))
        if report.kind is Kind.LEAVE or int.from_bytes(stamp) <= oldest:
            return Kind.COOKIE
        return Kind.FULL if not holder and self._ports[origin.address] >= MOST_PORTS else None

    def add(
        self, receiver: Receiver, report: Report, origin: Origin, key: bytes, now: float
    ) -> Lease:
        self._ports[origin.address] += 1
        self.current[receiver] = lease = Lease(receiver, origin, report, key, now + LEASE_SECONDS)
        return lease

    def end(self, lease: Lease, now: float) -> None:
        del self.current[lease.receiver]
        self._ports[lease.origin.address] -= 1
        if not self._ports[lease.origin.address]:
            del self._ports[lease.origin.address]
        self._ended[lease.receiver] = self._stamp(now)

    def expired(self, now: float) -> list[Lease]:
        oldest = self._stamp(now - _COOKIE_SECONDS)
        self._ended = {receiver: at for receiver, at in self._ended.items() if at > oldest}
        return [lease for lease in self.current.values() if lease.expires <= now]

    def _stamp(self, now: float) -> int:
        return int((now - self._started) * 1e5)  # six bytes of these last for 89 years

    def _cookie(self, stamp: bytes, report: Report, origin: Origin) -> bytes:
        ports = origin.port.to_bytes(2) + report.port.to_bytes(2)
        bound = stamp + origin.address.packed + ports + report.session
        return stamp + hashlib.blake2s(bound, key=self._secret, digest_size=_PROOF_SIZE).digest()
