from meadcast.planning import Branch, Hop, Packet, Plan, build_tree, format_plan, format_tree
from meadcast.wire import BASE, EXTENDED
from tests.planning.network import host, router


def test_tree():
    first = Hop(router(1), 1, EXTENDED)
    hops = {
        host(1).address: [first, Hop(router(3), 3, BASE._replace(max_list=8))],
        host(2).address: [first],
    }
    tree = build_tree([host(1), host(2), host(3)], hops)
    assert format_tree(tree, {router(1): "core"}).splitlines() == [
        "sender",
        "├─ fd14::e:3",
        "└─ core (hop 1, extended)",
        "   ├─ fd14::e:2",
        "   └─ ? (hop 2, no response)",
        "      └─ fd14::3 (hop 3, base, at most 8 addresses)",
        "         └─ fd14::e:1",
    ]


def test_plan_shows_ports_when_they_differ():
    packet = Packet((Branch(router(1), (host(1), host(2, 6000))),), to_router=True)
    assert format_plan(Plan((packet,), (host(3),))).splitlines() == [
        "packet 1: 3 addresses, port list, addressed to the router",
        "└─ fd14::1",
        "   ├─ fd14::e:1 port 5001",
        "   └─ fd14::e:2 port 6000",
        "unicast",
        "└─ fd14::e:3 port 5001",
    ]
