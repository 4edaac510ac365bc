import random
from ipaddress import IPv6Address, IPv6Interface, IPv6Network

import pytest

from meadcast.router.view import Address, Interface, Route, View, Way

LO, UPLINK, OFFICE, TUNNEL, UNPLUGGED = range(1, 6)
INTERFACES = {
    LO: Interface(LO, "lo", internal=True),
    UPLINK: Interface(UPLINK, "uplink"),
    OFFICE: Interface(OFFICE, "office"),
    TUNNEL: Interface(TUNNEL, "wg0", has_neighbours=False),
    UNPLUGGED: Interface(UNPLUGGED, "spare", running=False),
}


def own(text, interface, **more):
    return Address(IPv6Interface(text).ip, IPv6Interface(text).network, interface, **more)


def route(prefix, *interfaces, **more):
    return Route(IPv6Network(prefix), interfaces, **more)


def way_to(ways, address):
    matching = [prefix for prefix in ways if IPv6Address(address) in prefix]
    return ways[max(matching, key=lambda prefix: prefix.prefixlen)]


ADDRESSES = (
    own("2001:db8:1:1::2/64", UPLINK),
    own("fd00:0:0:2::1/64", OFFICE),
    own("2001:db8:1:5::7/128", LO),
)
VIEW = View(
    INTERFACES,
    ADDRESSES,
    (
        route("2001:db8:1:1::/64", UPLINK, on_link=True),
        route("fd00:0:0:2::/64", OFFICE, on_link=True),
        route("fd00:0:0:3::/64", TUNNEL, on_link=True),
        route("2000::/3", UPLINK),
        route("2001:db8:1::/48", LO, reachable=False),
        route("2001:db8:1:5::/64", UPLINK, metric=20),
        route("2001:db8:1:5::/64", LO, reachable=False, metric=1024),
        route("fd00:6::/64", UPLINK, main=False),
        route("2001:db8:7::/64", LO, reachable=False, main=False),
    ),
)


def test_only_a_link_that_leads_to_no_router_is_a_lan():
    assert VIEW.lans() == (IPv6Network("fd00:0:0:2::/64"),)


@pytest.mark.parametrize(
    ("address", "way"),
    [
        ("fd00:0:0:2::9", Way.LAN),
        ("2001:db8:1:1::1", Way.SHARED),
        ("2001:db8:1:5::7", Way.NONE),  # its own
        ("fd00:0:0:3::9", Way.ROUTER),
        ("2001:db8:9::1", Way.ROUTER),
        ("2001:db8:1:4::1", Way.NONE),
        ("2001:db8:1:5::1", Way.ROUTER),
        ("fd00:6::1", Way.ROUTER),
        ("2001:db8:7::1", Way.ROUTER),
        ("fd99::1", Way.NONE),
    ],
)
def test_ways(address, way):
    assert way_to(VIEW.ways(VIEW.lans()), address) is way


def test_a_named_prefix_makes_lans_of_the_links_within_it():
    ways = VIEW.ways([IPv6Network("2001:db8:1::/48")])
    assert way_to(ways, "2001:db8:1:1::1") is Way.LAN
    assert way_to(ways, "fd00:0:0:2::9") is Way.SHARED
    assert way_to(ways, "2001:db8:1:5::1") is Way.ROUTER


def test_with_too_many_routes_everything_has_one_and_links_keep_their_guard():
    view = View(INTERFACES, ADDRESSES, None)
    assert way_to(view.ways(view.lans()), "fd99::1") is Way.ROUTER
    assert way_to(view.ways(view.lans()), "fd00:0:0:2::9") is Way.SHARED


def test_leaving_entries_out_changes_no_answer():
    rng = random.Random(1)
    prefixes = {
        IPv6Network((0xFD << 120 | rng.getrandbits(8) << 112, rng.randint(8, 16)), strict=False)
        for _ in range(80)
    }
    full = {prefix: rng.choice((Way.NONE, Way.ROUTER)) for prefix in sorted(prefixes)}
    routes = tuple(Route(p, (UPLINK,), reachable=way is Way.ROUTER) for p, way in full.items())
    ways = View(INTERFACES, (), routes).ways(())
    assert len(ways) < len(full)
    for address in (f"fd{byte:02x}::1" for byte in range(256)):
        assert way_to(ways, address) is way_to({IPv6Network("::/0"): Way.NONE} | full, address)


@pytest.mark.parametrize(
    ("addresses", "present", "best"),
    [
        ([own("fd00::1/64", OFFICE), own("fd00:9::9/128", LO)], "fd00::1", "fd00:9::9"),
        ([own("fd00::2/64", OFFICE), own("fd00::1/64", OFFICE)], None, "fd00::1"),
        ([own("fd00::2/64", OFFICE), own("fd00::1/64", OFFICE)], "fd00::2", "fd00::2"),
        ([own("fd00::1/64", OFFICE, lasting=False), own("fd00::2/64", OFFICE)], None, "fd00::2"),
        ([own("fd00::1/64", UNPLUGGED), own("fd00::2/64", OFFICE)], "fd00::1", "fd00::2"),
    ],
)
def test_the_address_to_answer_from(addresses, present, best):
    view = View(INTERFACES, tuple(addresses), ())
    assert view.best_address(present and IPv6Address(present)) == IPv6Address(best)


def test_the_sites_are_the_48s_of_its_addresses():
    assert list(map(str, VIEW.sites())) == ["2001:db8:1::/48", "fd00::/48"]
