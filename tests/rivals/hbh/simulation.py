"""HBH's state machines on a simulated network and clock. A host's router stands for it."""

import random
from collections import Counter, deque
from ipaddress import IPv6Address
from itertools import pairwise

from meadcast.rivals.hbh.machine import Machine
from meadcast.rivals.hbh.messages import Channel, Message
from meadcast.topology.routing import Routing

STEPS = 10  # in a period


class Simulation:
    def __init__(self, topology, source, plain=(), seed=0):
        self.topology, self.source = topology, source
        self.routing = Routing(topology)
        self.names = {router.address: name for name, router in topology.routers.items()}
        channel = Channel(topology.routers[source].address, IPv6Address("ff3e::8000:1"))
        self.machines = {
            name: Machine(address, channel, name == source)
            for address, name in self.names.items()
            if name not in plain
        }
        self.random = random.Random(seed)
        self.phases = {name: self.random.randrange(STEPS) for name in self.machines}
        self.step, self.loss = 0, 0
        self.sent = Counter()  # control messages on links, by kind

    def listen(self, name, wanted=True):
        self._carry(name, self.machines[name].listen(wanted))

    def fail(self, *links):
        self.routing = Routing(self.topology, [self.topology.link(*ends) for ends in links])

    def run(self, periods, watch=lambda: None):
        for _ in range(round(periods * STEPS)):
            self.step += 1
            for name, machine in self.machines.items():
                if self.step % STEPS == self.phases[name]:
                    self._carry(name, machine.tick(self.step / STEPS))
            watch()

    def mft(self, name):
        return {self.names[node]: entry for node, entry in self.machines[name].mft.items()}

    def send(self):
        """One datagram's copies on each link, and at each receiver."""
        links, delivered = Counter(), Counter()
        pending = [(self.source,)]
        while pending:
            *above, name = way = pending.pop()
            assert name not in above, f"data loops: {way}"
            if machine := self.machines.get(name):
                delivered[name] += machine.has_listeners
                for node in map(self.names.get, machine.next_nodes):
                    if path := self.routing.path(name, node):
                        links.update(pairwise(path))
                        pending.append((*way, node))
        return links, +delivered

    def _carry(self, start, messages):
        queue = deque((start, message) for message in messages)
        while queue:
            at, message = queue.popleft()
            hop = self.routing.next_hops(self.names[message.destination]).get(at)
            if not hop or message.hop_limit <= 1 or self.random.random() < self.loss:
                continue
            self.sent[message.kind] += 1
            message = Message.read(message.datagram())._replace(hop_limit=message.hop_limit - 1)
            machine = self.machines.get(at := hop.peer.router)
            answers = machine.receive(message, self.step / STEPS) if machine else [message]
            queue.extend((at, answer) for answer in answers)
