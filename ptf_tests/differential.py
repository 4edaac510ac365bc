"""Sends seeded valid and broken packets through a running switch, the embedded switch in this
process, and the oracle. All three must give the same frames on the same ports, and the same drops.
PTF_PROFILE=hardware in the environment chooses that build of the router.
"""

import argparse
import select
import socket
import sys
from collections import Counter
from itertools import islice

from meadcast.lab import Target
from meadcast.p4rt import Pipeline, Switch
from ptf_tests.harness import corpus, rig
from ptf_tests.harness.hardware import MALFORMED, HardwareOracle
from ptf_tests.harness.oracle import Oracle
from ptf_tests.harness.setup import BASE, HARDWARE, PORTS, PROGRAM, Setup
from ptf_tests.harness.tables import InProcess, entities

SETUPS = (
    Setup(),
    Setup(key=bytes(range(16)), min_dsts=3),
    Setup(linux=True, key=b"\xff" * 16),
    Setup(capabilities=BASE),
    Setup(enabled=False),
)
MOST_COPIES = 32  # for 31 receivers, and a receipt
IN_FLIGHT = 30  # with one more packet's copies, still under the 64 that bmv2 queues for a port
DEADLINE = 20
ETH_P_ALL = 3


class Cables:
    def __init__(self):
        self._sockets = {}
        for port in PORTS:
            self._sockets[port] = cable = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
            cable.bind((rig.test_interface(port), ETH_P_ALL))
        self._ports = {cable: port for port, cable in self._sockets.items()}

    def exchange(self, batch, count, timeout=DEADLINE):
        for port, frame in batch:
            self._sockets[port].send(frame)
        seen = []
        while len(seen) < count and (ready := select.select(self._ports, [], [], timeout)[0]):
            seen += [(self._ports[cable], cable.recv(rig.VETH_MTU)) for cable in ready]
        return seen


def require_same(names, first, second, sent):
    first, second = Counter(first), Counter(second)
    if first != second:
        lines = [f"sent to port {port}: {frame.hex()}" for port, frame in sent]
        for name, extra in zip(names, (first - second, second - first), strict=True):
            lines += [f"only from {name}, port {port}: {frame.hex()}" for port, frame in extra]
        sys.exit("\n".join(lines))


def compare(packets, oracle, embedded, cables):
    """Returns how many frames came out."""
    batch, expected, total = [], [], 0
    for number, packet in enumerate(packets, 1):
        frames = embedded.forward(*packet)
        require_same(("the oracle", "the pipeline"), oracle.forward(*packet), frames, [packet])
        if len(frames) > MOST_COPIES:
            sys.exit(f"{len(frames)} copies of {packet[1].hex()}")
        batch.append(packet)
        expected += frames
        if max(len(batch), len(expected)) >= IN_FLIGHT or number == len(packets):
            seen = cables.exchange(batch, len(expected))
            require_same(("the pipeline", "the running switch"), expected, seen, batch)
            total += len(seen)
            batch, expected = [], []
    require_same(("the pipeline", "the running switch"), [], cables.exchange([], 1, 0.2), [])
    return total


def comparable(drops):
    merged = Counter()
    for reason, count in drops.items():
        merged["malformed" if HARDWARE and reason in MALFORMED else reason] += count
    return +merged


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--target", type=Target, default=Target.EMBEDDED)
    parser.add_argument("--packets", type=int, default=10_000)
    parser.add_argument("--broken", type=float, default=0.5, help="the share to mutate")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()

    pipeline = Pipeline.load(PROGRAM)
    with (
        rig.running_switch(args.target.resolve(), PORTS),
        Switch(rig.GRPC_ADDRESS, pipeline) as switch,
    ):
        switch.load()
        embedded, cables, drops, frames = InProcess(pipeline, Setup()), Cables(), Counter(), 0
        for number, setup in enumerate(SETUPS):
            switch.sync(set(entities(setup)))
            embedded.become(setup)
            oracle = (HardwareOracle if HARDWARE else Oracle)(setup)
            count = -(-args.packets // len(SETUPS))
            packets = corpus.frames(f"{args.seed}.{number}", sys.maxsize, setup.linux, args.broken)
            judged = islice((packet for packet in packets if oracle.judges(packet[1])), count)
            frames += compare(list(judged), oracle, embedded, cables)
            drops += oracle.drops
        for counted in (embedded.drops(), switch.counters("drops")):
            if comparable(counted) != comparable(drops):
                sys.exit(f"the oracle dropped {drops}, but a switch counted {+Counter(counted)}")
    print(f"{args.packets} packets, {frames} frames, {len(drops)} reasons to drop: all the same")


if __name__ == "__main__":
    main()
