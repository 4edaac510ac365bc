import re

import pytest

from meadcast.controller.state import intended_state
from meadcast.errors import MeadcastError
from meadcast.p4rt import MulticastGroup
from meadcast.predict.paths import abilities_of
from meadcast.resources import BUILD_DIR
from meadcast.topology.edit import configure
from meadcast.topology.model import Mode
from meadcast.topology.profile import PROFILES
from meadcast.wire import EXTENDED, Capabilities

SOURCES = BUILD_DIR.parent / "p4src"
LONGEST = int(re.search(r"#define LONGEST (\d+)", (SOURCES / "hardware/list.p4").read_text())[1])


def test_plans_know_what_each_router_will_announce(mixed):
    topology = configure(mixed(r2="hardware", r3="tofino"), "r3", mode=Mode.BASE)
    abilities = abilities_of(topology.routers.values())
    assert abilities["r1"] == EXTENDED
    assert abilities["r2"] == EXTENDED._replace(max_list=LONGEST)
    assert abilities["r3"] == Capabilities(max_list=LONGEST)


def test_the_chips_ports_are_those_of_the_program():
    program = (SOURCES / "meadcast_tna.p4").read_text()
    ports = re.findall(r"CPU_PORT = (\d+);\n#define RECIRCULATION_PORT (\d+)", program)
    for name, (cpu, recirculation) in zip(("tofino2", "tofino"), ports, strict=True):
        assert PROFILES[name].cpu_port == int(cpu)
        assert PROFILES[name].recirculation_ports == (int(recirculation),)


def test_replicas_go_to_the_chips_recirculation_port(mixed):
    state = intended_state(mixed(r2="tofino"), "r2")
    groups = [entity for entity in state if isinstance(entity, MulticastGroup)]
    assert sorted(len(group.replicas) for group in groups) == list(range(1, LONGEST))
    assert {replica.port for group in groups for replica in group.replicas} == {68}


def test_a_key_is_refused(mixed):
    topology = configure(mixed(r2="hardware"), "r2", key=bytes(16))
    with pytest.raises(MeadcastError, match="r2: the profile hardware cannot hold a key"):
        intended_state(topology, "r2")
