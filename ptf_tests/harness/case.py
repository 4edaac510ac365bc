"""The base class of the PTF tests."""

import time
import unittest
from collections import Counter

import ptf
from ptf.base_tests import BaseTest
from scapy.layers.l2 import Ether

from meadcast.p4rt import Pipeline, Switch
from ptf_tests.harness.rig import GRPC_ADDRESS
from ptf_tests.harness.setup import PROFILE, PROGRAM, Setup
from ptf_tests.harness.tables import entities

DEADLINE = 20  # seconds; only a failing test waits so long
QUIET = 0.01  # a frame that comes later still fails the next check

_connected = {}


def _switch(program):
    if program not in _connected:
        while _connected:
            _connected.popitem()[1].close()
        # A higher id, because the switch may not yet have seen the last connection end.
        switch = Switch(GRPC_ADDRESS, Pipeline.load(program), election_id=time.monotonic_ns())
        switch.load()
        _connected[program] = switch
    return _connected[program]


def only_on(profile):
    """For a test of something that the other profile lacks."""
    return unittest.skipUnless(profile == PROFILE, f"only the profile {profile} has this")


class RouterTest(BaseTest):
    """Each test starts from the router of `Setup()`, whatever the test before it wrote."""

    program = PROGRAM

    def setUp(self):
        super().setUp()
        self.dataplane = ptf.dataplane_instance
        self.switch = _switch(self.program)
        self.become()
        while self.switch.receive_packet(0):
            pass
        self._drops = Counter(self.switch.counters("drops"))

    def become(self, **changes):
        self.switch.sync(set(entities(Setup(**changes))))

    def send(self, port, frame):
        self.dataplane.send(0, port, bytes(frame))

    def receive(self, count):
        """At least `count` frames if they come in time, and any that follow them closely."""
        frames = []
        while True:
            result = self.dataplane.poll(timeout=DEADLINE if len(frames) < count else QUIET)
            if not isinstance(result, self.dataplane.PollSuccess):
                return frames
            frames.append((result.port, bytes(result.packet)))

    def new_drops(self, count):
        """The drops since the last call, by reason, once there are `count` of them."""
        deadline = time.monotonic() + DEADLINE
        while True:
            totals = Counter(self.switch.counters("drops"))
            new = totals - self._drops
            if new.total() >= count or time.monotonic() > deadline:
                self._drops = totals
                return dict(new)
            time.sleep(QUIET)

    def check(self, sent, *expected, **drops):
        """Sends one frame. Exactly these frames must leave, byte for byte, with these drops."""
        self.send(*sent)
        self.assertEqual(self.new_drops(sum(drops.values())), drops)
        self.expect(*expected)

    def expect(self, *expected):
        wanted = Counter((port, bytes(frame)) for port, frame in expected)
        seen = Counter(self.receive(len(expected)))
        faults = [("missing", pair) for pair in (wanted - seen).elements()]
        faults += [("unexpected", pair) for pair in (seen - wanted).elements()]
        if faults:
            lines = (f"{what} on port {port}: {Ether(frame)!r}" for what, (port, frame) in faults)
            self.fail("\n".join(lines))

    def packet_in(self):
        packet = self.switch.receive_packet(DEADLINE)
        self.assertIsNotNone(packet, "the controller got no packet")
        return packet
