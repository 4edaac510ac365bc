import re

from meadcast.controller.state import intended_state
from meadcast.p4rt import DefaultAction, MulticastGroup
from meadcast.predict.paths import abilities_of
from meadcast.resources import BUILD_DIR
from meadcast.topology.edit import configure
from meadcast.topology.model import Mode
from meadcast.topology.profile import PROFILES
from meadcast.wire import EXTENDED, Capabilities

SOURCES = BUILD_DIR.parent / "p4src"
LIST = (SOURCES / "hardware/unrolled/list.p4").read_text()
LONGEST = int(re.search(r"#define LONGEST (\d+)", LIST)[1])


def test_plans_know_what_each_router_will_announce(mixed):
    topology = configure(mixed(r2="hardware", r3="tofino"), "r3", mode=Mode.BASE)
    abilities = abilities_of(topology.routers.values())
    assert abilities["r1"] == EXTENDED._replace(
        fragments=True, receipts=True, marks=True, shares=True
    )
    assert abilities["r2"] == EXTENDED._replace(fragments=True, max_list=LONGEST)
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


def test_a_key_is_given_as_little_endian_words_and_announced_unless_the_router_is_base(mixed):
    def defaults(topology):
        state = intended_state(topology, "r2")
        return {e.table: dict(e.params) for e in state if isinstance(e, DefaultAction)}

    keyed = configure(mixed(r2="hardware"), "r2", key=bytes(range(16)))
    assert defaults(keyed)["tag_key"] == {"k0": 0x0706050403020100, "k1": 0x0F0E0D0C0B0A0908}
    assert defaults(keyed)["settings"]["capabilities"] == 0xFD00 | LONGEST
    assert defaults(configure(keyed, "r2", mode=Mode.BASE))["settings"]["capabilities"] == LONGEST
