"""What the sender avoids after a failed check, and the trials that end it. No I/O, no clock.

As in RFC 8899, it falls at once to what is sure to work, and climbs back by packets that carry no
data: to the least MTU of IPv6 if that passes, and to no limit once the failed packet does.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from ipaddress import IPv6Address

from meadcast.planning import Mtu
from meadcast.sender.checks import Failure
from meadcast.sender.datagram import marked_packets
from meadcast.sender.survey import Path
from meadcast.wire import MIN_MTU, Branch, Packet, Receipt, Receiver, Wire

_TRIAL_GAP, _LONGEST_GAP = 3, 300  # a trial of 1,500 bytes each 3 s is 0.4% of 1 Mbit/s
_SMALL_TRIES, _SMALL_GAP, _SMALL_TURN = 3, 0.1, 5
_RELAPSE = 5  # seconds within which a new failure shows that the trial proved nothing
_DISCARD_PORT = 9

_Key = tuple[IPv6Address, bool]


@dataclass(eq=False)
class Limit:
    failure: Failure
    gap: float
    trial_at: float
    trials: int = 0
    small_passes: bool = False

    @property
    def reason(self) -> str:
        failure = self.failure
        what = "fragments" if failure.cut else "packets"
        return f"{what} of {failure.length:,} bytes with a list do not reach {failure.router}"


class Limits:
    def __init__(self, wire: Wire, timeout: float, serial: Callable[[], int]) -> None:
        self._wire, self._timeout, self._serial = wire, timeout, serial
        self.current: dict[_Key, Limit] = {}
        self._lifted: dict[_Key, tuple[float, float]] = {}  # when, and the gap that it had
        self._trials: dict[int, tuple[Limit, int, float]] = {}
        self.failures = self.trial_bytes = 0

    def impose(self, failure: Failure, now: float) -> None:
        lifted, gap = self._lifted.pop(key := (failure.router, failure.cut), (-math.inf, 0))
        gap = min(2 * gap, _LONGEST_GAP) if now < lifted + _RELAPSE else _TRIAL_GAP
        small = failure.length > MIN_MTU
        self.current[key] = Limit(
            failure, gap, now if small else now + gap, _SMALL_TRIES * (not small)
        )
        self.failures += 1

    def next_step(self) -> float:
        return min((limit.trial_at for limit in self.current.values()), default=math.inf)

    def trials(self, source: IPv6Address, now: float) -> Iterator[bytes]:
        """The packets that are due."""
        for limit in self.current.values():
            if now < limit.trial_at:
                continue
            limit.trials += 1
            early = limit.trials <= _SMALL_TRIES
            limit.trial_at = now + (_SMALL_GAP if limit.trials < _SMALL_TRIES else limit.gap)
            small = limit.failure.length > MIN_MTU and not limit.small_passes
            if small and (early or limit.trials % _SMALL_TURN == 0):
                yield from self._trial(limit, MIN_MTU, source, now)
            if not early:
                yield from self._trial(limit, limit.failure.length, source, now)

    def receive(self, receipt: Receipt, now: float) -> bool:
        """True if a limit has eased."""
        limit, length, sent = self._trials.get(receipt.serial, (None, 0, 0.0))
        if not limit or receipt.router != limit.failure.router or now > sent + self._timeout:
            return False
        del self._trials[receipt.serial]
        if self.current.get(key := (receipt.router, limit.failure.cut)) is not limit:
            return False
        if length < limit.failure.length:
            limit.small_passes = True
        else:
            del self.current[key]
            self._lifted[key] = now, limit.gap
        return True

    def forget_serial(self, serial: int) -> None:
        """Data has taken the number, and its receipts say nothing of a trial."""
        self._trials.pop(serial, None)

    def apply(
        self, paths: dict[IPv6Address, Path], mtu: Mtu
    ) -> tuple[Mapping[IPv6Address, Path], Mtu, dict[IPv6Address, str]]:
        """The paths and MTUs that are left to plan with, and the reason for each that changed."""
        narrow, whole, reasons = dict(mtu.paths), set(), {}
        known = paths.copy() if self.current else paths
        for key, limit in list(self.current.items()):
            failure = limit.failure
            behind = [
                a for a, path in known.items() if any(h.router == failure.router for h in path)
            ]
            if not behind:
                del self.current[key]
            for address in behind:
                reasons[address] = limit.reason
                if limit.small_passes:
                    narrow[address] = MIN_MTU
                elif failure.cut:  # an earlier router's plain fragments might be dropped too
                    whole.add(address)
                else:
                    paths[address] = tuple(h for h in paths[address] if h.number < failure.gate)
        return paths, replace(mtu, paths=narrow, whole=whole), reasons

    def _trial(self, limit: Limit, length: int, source: IPv6Address, now: float) -> list[bytes]:
        """The router stands in for the receivers, so that it delivers nothing.

        If it cannot be addressed, one receiver must be, and gets the trial at the discard port.
        """
        failure = limit.failure
        port = failure.receiver.port or failure.flow.port if failure.to_router else _DISCARD_PORT
        receivers = [Receiver(failure.router, port)] * max(2, failure.entries - 1)
        if not failure.to_router:
            receivers[0] = Receiver(failure.receiver.address, port)
        packet = Packet((Branch(failure.router, tuple(receivers)),), to_router=failure.to_router)
        self._trials[serial := self._serial()] = limit, length, now
        packets = marked_packets(
            source, packet, failure.flow, length, failure.cut, serial, self._wire
        )
        self.trial_bytes += sum(map(len, packets))
        return packets
