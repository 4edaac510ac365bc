"""HBH on a router, and on a host whose router has none."""

import contextlib
from collections.abc import Iterable
from ipaddress import IPv6Address

from meadcast.lab import Lab
from meadcast.rivals.daemon import UPCALL_MESSAGE, Daemon, RouterDaemon
from meadcast.rivals.datagrams import Datagram
from meadcast.rivals.hbh.machine import Machine
from meadcast.rivals.hbh.messages import PORT, Channel, Message
from meadcast.rivals.hbh.tables import Copies, Tables
from meadcast.rivals.hosts import sending_socket
from meadcast.schemes import Fabric
from meadcast.schemes.groups import group_address

MAX_CHANNELS = 1024  # of one router; it passes on the messages of any more


class Router(RouterDaemon):
    replica_table = "next_nodes"

    def __init__(self, fabric: Fabric, name: str, period: float) -> None:
        super().__init__(fabric, name, period)
        self.machines: dict[Channel, Machine] = {}
        self.lan_ports: dict[Channel, set[int]] = {}
        self._tables = Tables()
        self._forwarding: dict[Channel, Copies] = {}

    def listeners_changed(self) -> None:
        self.lan_ports = {
            Channel(source, group): ports
            for (source, group), ports in self.listeners.ports().items()
            if source
        }
        outgoing = []
        for channel in {*self.machines, *self.lan_ports}:
            if machine := self._machine(channel):
                outgoing += machine.listen(channel in self.lan_ports)
        self._act(outgoing)

    def upcall(self, reason: int, port: int, frame: bytes) -> None:
        datagram = Datagram.read(frame) if reason == UPCALL_MESSAGE else None
        if datagram and (message := Message.read(datagram)):
            machine = self._machine(message.channel)
            self._act(machine.receive(message, self.now()) if machine else [message])

    def tick(self) -> None:
        outgoing = [message for m in self.machines.values() for message in m.tick(self.now())]
        self.machines = {channel: m for channel, m in self.machines.items() if not m.is_idle}
        self._act(outgoing)

    def _machine(self, channel: Channel) -> Machine | None:
        has_room = len(self.machines) < MAX_CHANNELS
        if (
            channel not in self.machines
            and has_room
            and channel.group == group_address(channel.port)
        ):
            is_root = any(channel.source in lan.prefix for lan in self.lans)
            self.machines[channel] = Machine(self.address, channel, is_root)
        return self.machines.get(channel)

    def _act(self, outgoing: Iterable[Message]) -> None:
        """The tables come first: a join or a fusion brings data here."""
        forwarding = {
            channel: Copies(machine.next_nodes, self.lan_ports.get(channel, ()))
            for channel, machine in self.machines.items()
            if machine.mft or machine.has_listeners
        }
        if forwarding != self._forwarding:
            self.install(self._tables.state(forwarding))
            self._forwarding = forwarding
        for message in outgoing:
            self.forward(message.datagram().frame())


class Host(Daemon[Datagram]):
    """The root of its own channel, or a receiver that joins by itself and gets unicast (§III-C)."""

    def __init__(self, lab: Lab, name: str, channel: Channel, period: float) -> None:
        super().__init__(name, period)
        address = lab.topology.hosts[name].address
        self.machine = Machine(address, channel, is_root=address == channel.source)
        self._socket = sending_socket(lab, name)
        self._socket.bind(("::", PORT))

    def listen(self, wanted: bool) -> None:
        with self.lock:
            self._send(self.machine.listen(wanted))

    def receive(self, timeout: float) -> Datagram | None:
        self._socket.settimeout(timeout)
        try:
            payload, (source, *_) = self._socket.recvfrom(0xFFFF)
        except TimeoutError:
            return None
        return Datagram(IPv6Address(source.partition("%")[0]), self.machine.address, PORT, payload)

    def handle(self, received: Datagram) -> None:
        message = Message.read(received)
        if message and message.channel == self.machine.channel:
            self._send(self.machine.receive(message, self.now()))

    def tick(self) -> None:
        self._send(self.machine.tick(self.now()))

    def close(self) -> None:
        self._socket.close()

    def _send(self, outgoing: Iterable[Message]) -> None:
        for message in outgoing:
            if message.destination != self.machine.address:  # A host forwards nothing.
                with contextlib.suppress(OSError):  # lost like any packet, and sent again
                    self._socket.sendto(
                        message.datagram().payload, (str(message.destination), PORT)
                    )
