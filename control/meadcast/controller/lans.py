"""One router's dealings with its LANs: it learns their hosts, and announces itself."""

import asyncio
import math
import time
from ipaddress import IPv6Address

from meadcast.controller import frames, hearing
from meadcast.controller.agent import NEIGHBOUR_MISSING, NEIGHBOUR_SEEN, Agent, Phase
from meadcast.controller.announcements import Announcements
from meadcast.controller.hosts import LearnedHosts
from meadcast.controller.state import Neighbours
from meadcast.p4rt import PacketIn, Pipeline
from meadcast.topology.model import Lan, Topology

_LEARNING_SECONDS = 0.02  # hosts learned within this time share a write


class Lans:
    """`learned` is what the switch should hold of `hosts`. A change of it wakes the agent."""

    def __init__(self, agent: Agent) -> None:
        self.hosts = LearnedHosts()
        self.learned: Neighbours = {}
        self._agent = agent
        self._announcements = Announcements(agent.name)
        self._publishing: asyncio.TimerHandle | None = None
        self._announcing: asyncio.TimerHandle | None = None

    def set_topology(self, topology: Topology) -> None:
        profile = self._agent.profile
        table = Pipeline.load(profile.program).schema.tables["neighbours"]
        lans = [lan for lan in topology.lans if lan.port.router == self._agent.name]
        self.hosts.set_lans(lans, table.size, time.monotonic())
        self._publish()
        self._announcements.set_topology(topology)
        self._announce()

    @property
    def is_announcing(self) -> bool:
        return self._announcements.has_news()

    def found(self, neighbours: Neighbours) -> None:
        self.hosts.replace(neighbours, time.monotonic())
        self._publish()

    def taken_over(self) -> None:
        self._announcements.begin_again()
        self._announce()

    def packet_in(self, packet: PacketIn) -> None:
        reason, port = packet.metadata.get("reason"), packet.metadata.get("port", 0)
        now = time.monotonic()
        if reason == NEIGHBOUR_MISSING:
            address = IPv6Address(packet.metadata.get("address", 0))
            if lan := self.hosts.where_to_ask(port, address, now):
                self._solicit(lan, address)
        elif reason == NEIGHBOUR_SEEN:
            match hearing.read(packet.payload):
                case hearing.Claim(address, mac, overrides):
                    if self.hosts.learn(port, address, mac, now, overrides):
                        self._publish_soon()
                case hearing.RouterWanted():
                    self._announcements.solicited(port, now)
                    self._announce()
                case hearing.Query() as query:
                    self._announcements.queried(port, query, now)
                    self._announce()

    def refresh(self) -> None:
        before = len(self.hosts)
        for lan, address in self.hosts.refresh(time.monotonic()):
            self._solicit(lan, address)
        if len(self.hosts) != before:
            self._publish()

    def close(self) -> None:
        if self._announcing:
            self._announcing.cancel()

    def _solicit(self, lan: Lan, address: IPv6Address) -> None:
        self._agent.send(lan.port.number, frames.solicitation(lan, address))

    def _publish_soon(self) -> None:
        if not self._publishing:
            loop = asyncio.get_running_loop()
            self._publishing = loop.call_later(_LEARNING_SECONDS, self._publish)

    def _publish(self) -> None:
        self._publishing, self.learned = None, self.hosts.neighbours()
        self._agent.wake()

    def _announce(self) -> None:
        self.close()
        if self._agent.phase is Phase.PROGRAMMED:
            now = time.monotonic()
            for port, frame in self._announcements.take(now):
                self._agent.send(port, frame)
            if (due := self._announcements.next_due()) < math.inf:
                self._announcing = asyncio.get_running_loop().call_later(due - now, self._announce)
