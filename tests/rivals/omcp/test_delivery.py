from dataclasses import replace

from meadcast.rivals.omcp import messages
from meadcast.rivals.omcp.delivery import Tree
from meadcast.rivals.omcp.messages import Data, Kind
from meadcast.rivals.omcp.parameters import Parameters
from tests.rivals.omcp.groups import SOURCE, address, form


def test_late_packets_are_new_once_and_ancient_ones_never():
    tree = Tree()
    numbers = [5, 7, 6, 6, 7, 2**32 - 1, 8]
    fresh = [tree.is_new(Data(SOURCE, 1, number, b"")) for number in numbers]
    assert fresh == [True, True, True, False, False, True, False]


def test_data_is_taken_only_from_the_next_hop_to_its_source():
    group = form(10, parameters=replace(Parameters(), evaluation_interval=1e6))
    own = address(9)
    member = group.members[own]
    parent = member.routing.table[SOURCE].path[0]
    other = next(peer for peer in member.node.links if peer not in (parent, SOURCE))
    for number, peer in enumerate([other, address(50), parent]):
        member.receive(
            peer, messages.encode(Kind.DATA, messages.encode_data(Data(SOURCE, 1, number, peer)))
        )
    assert group.delivered[own] == [parent]
