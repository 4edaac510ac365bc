"""The hosts that one router has learned by neighbour discovery. No I/O."""

from collections import Counter
from dataclasses import dataclass
from ipaddress import IPv6Address

from meadcast.controller.state import ALLOWANCE, Neighbours
from meadcast.topology.model import Lan

MAX_PER_LAN = 1024
REFRESH_SECONDS = 30.0  # a host that has been quiet for so long is asked whether it is there
ASK_SECONDS = 1.0  # between solicitations for one address
MAX_UNANSWERED = 5
# A bridge forgets a silent host after 300 s, and then floods its traffic. An answer prevents that.
LISTED_REFRESH_SECONDS = 240.0
ROUND_SECONDS = 1 / 3
MAX_REFRESHES = ALLOWANCE // 2  # in a round, since the answers count against the allowance


@dataclass
class _Host:
    lan: Lan
    mac: str
    due: float  # when it is next to be asked
    unanswered: int = 0


class LearnedHosts:
    """A full table turns newcomers away, so a flood of made-up hosts displaces no real one."""

    def __init__(self) -> None:
        self._lans: dict[int, Lan] = {}
        self._listed: dict[IPv6Address, _Host] = {}
        self._capacity = 0
        self._hosts: dict[IPv6Address, _Host] = {}
        self._on_port: Counter[int] = Counter()
        self._asked: dict[IPv6Address, float] = {}
        self.refused = 0

    def __len__(self) -> int:
        return len(self._hosts)

    def neighbours(self) -> Neighbours:
        return {address: host.mac for address, host in self._hosts.items()}

    def set_lans(self, lans: list[Lan], table_size: int, now: float) -> None:
        """Keeps the hosts that still belong. The listed ones have first call on the table."""
        self._lans = {lan.port.number: lan for lan in lans}
        due = {address: host.due for address, host in self._listed.items()}
        self._listed = {
            host.address: _Host(lan, host.mac, due.get(host.address, now + LISTED_REFRESH_SECONDS))
            for lan in lans
            for host in lan.hosts
            if host.listed
        }
        self._capacity = table_size - len(self._listed)
        self.replace(self.neighbours(), now)

    def replace(self, neighbours: Neighbours, now: float) -> None:
        """Takes what a switch's table holds, which an earlier controller may have learned."""
        self._hosts.clear()
        self._on_port.clear()
        for address, mac in neighbours.items():
            for port in self._lans:
                self.learn(port, address, mac, now)

    def learn(
        self, port: int, address: IPv6Address, mac: str | None, now: float, overrides: bool = True
    ) -> bool:
        """Notes a host's own word, as RFC 4861 does in 7.2.5. True if that changes the table."""
        if not (lan := self._lan_of(port, address)):
            return False
        known = self._hosts.get(address)
        if known and mac not in (None, known.mac) and not overrides:
            if not known.unanswered:  # The known host may have gone.
                known.due = now
            return False
        if not (mac := mac or (known.mac if known else None)):
            return False
        if not known and (self._on_port[port] >= MAX_PER_LAN or len(self) >= self._capacity):
            self.refused += 1
            return False
        self._on_port[port] += not known
        self._hosts[address] = _Host(lan, mac, due=now + REFRESH_SECONDS)
        return not known or known.mac != mac

    def where_to_ask(self, port: int, address: IPv6Address, now: float) -> Lan | None:
        """The LAN on which to solicit an address that a packet went to, unless that is too soon."""
        while self._asked and self._asked[oldest := next(iter(self._asked))] <= now - ASK_SECONDS:
            del self._asked[oldest]
        if address in self._asked or not (lan := self._lan_of(port, address)):
            return None
        self._asked[address] = now
        return lan

    def refresh(self, now: float) -> list[tuple[Lan, IPv6Address]]:
        """Forgets the hosts that have stopped answering, and returns those to ask now."""
        due = [(address, host) for address, host in self._hosts.items() if host.due <= now]
        due.sort(key=lambda item: (-item[1].unanswered, item[1].due))
        to_ask = []
        for address, host in due[:MAX_REFRESHES]:
            if host.unanswered == MAX_UNANSWERED:
                del self._hosts[address]
                self._on_port[host.lan.port.number] -= 1
            else:
                host.unanswered, host.due = host.unanswered + 1, now + ASK_SECONDS
                to_ask.append((host.lan, address))
        for address, host in self._listed.items():
            if host.due <= now and len(to_ask) < MAX_REFRESHES:
                host.due = now + LISTED_REFRESH_SECONDS
                to_ask.append((host.lan, address))
        return to_ask

    def _lan_of(self, port: int, address: IPv6Address) -> Lan | None:
        lan = self._lans.get(port)
        if lan and address in lan.prefix and address != lan.gateway:
            return None if address in self._listed else lan
        return None
