"""Which links the controller takes for dead, and what it does about them."""

import contextlib
import select
import socket
import threading
from dataclasses import replace

import pytest

from meadcast.controller import query
from meadcast.topology import dumps, edit, load, loads
from tests.controller.watching import link_states, lossless, status, unicast, way_taken


class ControlChannel:
    """Carries the controller's connections to one switch, until `frozen` is set."""

    def __init__(self, lab, router):
        self.frozen, self._closing = threading.Event(), threading.Event()
        self._open = lambda: lab.open_socket("controller", socket.AF_INET, socket.SOCK_STREAM)
        self._port = int(lab.topology.routers[router].grpc.rpartition(":")[2])
        self._listener = self._open()
        self._listener.bind(("127.0.0.1", 0))
        self._listener.listen()
        self.address = "{}:{}".format(*self._listener.getsockname())
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def close(self):
        self._closing.set()
        self._thread.join()

    def _carry(self):
        peers = {}
        while not self._closing.wait(0.02 * self.frozen.is_set()):
            sources = [] if self.frozen.is_set() else [self._listener, *peers]
            for ready in select.select(sources, [], [], 0.02)[0]:
                if ready is self._listener:
                    near, far = ready.accept()[0], self._open()
                    far.connect(("127.0.0.1", self._port))
                    peers |= {near: far, far: near}
                elif ready in peers and not self._pass_on(ready, peers[ready]):
                    peers.pop(peers.pop(ready)).close()
        for connection in (self._listener, *peers):
            connection.close()

    @staticmethod
    def _pass_on(source, destination):
        with contextlib.suppress(OSError):
            if data := source.recv(1 << 16):
                destination.sendall(data)
                return True
        destination.close()
        return False


@pytest.fixture
def settle(eventually):
    def wait(lab, down=(), ignore=()):
        eventually(lambda: [n for n, s in link_states(lab).items() if s != "up"] == list(down))
        query.wait_until_ready(str(lab.controller_socket), ignore=ignore)

    return wait


def test_a_dead_control_channel_is_not_a_dead_link_and_holds_up_no_repair(
    make_lab, eventually, settle
):
    lab = make_lab("diamond")
    with contextlib.closing(ControlChannel(lab, "r2")) as channel:
        r2 = replace(lab.topology.routers["r2"], grpc=channel.address)
        lab.change(lambda topology: replace(topology, routers={**topology.routers, "r2": r2}))
        with lossless(lab):
            channel.frozen.set()
            lab.topology_file.write_text(dumps(edit.configure(lab.topology, "all", min_dsts=2)))
            eventually(lambda: status(lab)["switches"]["r2"]["state"] == "unreachable")
        settle(lab, ignore=["r2"])
        assert way_taken(lab) == "r2"

        lab.silence("r2", "r4")
        settle(lab, down=["r2-r4"], ignore=["r2"])
        assert way_taken(lab) == "r3"

        channel.frozen.clear()
        settle(lab, down=["r2-r4"])
        assert status(lab)["switches"]["r2"]["pipeline_loads"] == 0


def test_links_that_fail_one_way_or_beside_a_plain_router_are_found(make_lab, settle):
    lab = make_lab(edit.deploy(load("diamond"), plain="r2"))
    for link, ends in {"r2-r4": ("r2", "r4"), "r1-r2": ("r1", "r2")}.items():
        lab.silence(*ends, one_way=True)
        settle(lab, down=[link])
        assert way_taken(lab) == "r3"
        lab.restore(*ends)
        settle(lab)
        assert way_taken(lab) == "r2"

    lab.silence("r6", "r4", one_way=True)  # There is no way round this one.
    settle(lab, down=["r4-r6"])


def test_links_whose_routers_spell_the_same_name_are_told_apart(make_lab, settle):
    lab = make_lab(
        loads("""
        routers: {a: fd00::1, a-b: fd00::2, b-c: fd00::3, c: fd00::4}
        links: [[a, b-c], [a-b, c], [a, a-b], [b-c, c]]
        lans:
          s: {router: a, prefix: "fd00:1::/64", hosts: {h1: fd00:1::1}}
          t: {router: b-c, prefix: "fd00:2::/64", hosts: {h2: fd00:2::1}}
        """)
    )
    assert list(link_states(lab)) == ["a/b-c", "a-b/c", "a-a-b", "b-c-c"]
    lab.silence("a", "b-c")
    settle(lab, down=["a/b-c"])
    with unicast(lab, "h1", "h2") as (source, sink), source:
        sink.wait_for(source)
