from collections import deque
from ipaddress import IPv6Address

import pytest

from meadcast.rivals.frm import messages
from meadcast.rivals.frm.bloom import Bloom, TreeFilter
from meadcast.rivals.frm.domain import CACHED_GROUPS, DROP_RULES, Domain
from meadcast.rivals.frm.messages import Advertisement, Receipt, Refusal, Resumption

SHAPE = TreeFilter.sized(100, 0.01)
GROUP, OTHER = IPv6Address("ff3e::1"), IPv6Address("ff3e::2")
A, B, C, D = (IPv6Address(f"fd14::{number}") for number in range(1, 5))
NEIGHBOURS = {A: (B, C), B: (A, D), C: (A, D), D: (B, C)}


class Square:
    """A reaches D through B."""

    def __init__(self, **options):
        self.domains = {own: Domain(own, to, SHAPE, **options) for own, to in NEIGHBOURS.items()}
        self.source = self.domains[A]
        self.source.set_paths({B: [B], C: [C], D: [B, D]})
        self.source.originate(GROUP)

    def carry(self, origin, outgoing):
        queue = deque((origin, *item) for item in outgoing)
        while queue:
            origin, to, message = queue.popleft()
            answers = self.domains[to].receive(origin, messages.decode(messages.encode(message)))
            queue.extend((to, *item) for item in answers)

    def listen(self, domain, *groups):
        self.carry(domain, self.domains[domain].set_groups(groups))


def test_joins_and_leaves_reach_every_domain_and_the_cache():
    square = Square()
    square.listen(D, GROUP)
    square.listen(C, OTHER)
    assert square.source.cache[GROUP] == [(B, SHAPE.shim([(B, D)]))]
    assert all(d.advertised.keys() == {C, D} and not d.awaits() for d in square.domains.values())
    square.listen(D)
    assert square.source.cache[GROUP] == []


def test_new_paths_give_new_shims():
    square = Square()
    square.listen(D, GROUP)
    square.source.set_paths({C: [C], D: [C, D]})
    assert square.source.cache[GROUP] == [(C, SHAPE.shim([(C, D)]))]
    square.source.set_paths({})
    assert square.source.cache[GROUP] == []


def test_a_lost_advertisement_is_sent_again_until_it_is_confirmed():
    square = Square()
    member = square.domains[D]
    lost = member.set_groups([GROUP])
    assert [member.tick(), member.tick()] == [[], lost]
    square.carry(D, lost)
    assert square.source.cache[GROUP] and member.tick() == []


def test_an_old_advertisement_changes_nothing():
    square = Square()
    old = square.domains[D].set_groups([OTHER])
    square.listen(D, GROUP)
    square.carry(D, old)
    assert square.source.cache[GROUP]


def test_a_false_member_is_spared_until_it_has_a_listener():
    square = Square(membership=Bloom(1, 1))  # Every group matches.
    square.listen(D, OTHER)
    ((_, shim),) = square.source.cache[GROUP]
    square.carry(D, square.domains[D].unwanted(B, GROUP, shim.checksum))
    assert list(square.domains[B].drop_rules[D]) == [(GROUP, shim.checksum)]
    square.listen(D, OTHER, GROUP)
    assert not square.domains[B].drop_rules[D]
    assert square.domains[D].unwanted(B, GROUP, shim.checksum) == []


def test_the_cache_and_the_drop_rules_are_bounded():
    source = Square().source
    for number in range(1000):
        source.originate(OTHER + number)
        source.receive(B, Refusal(OTHER + number, 1))
    assert (len(source.cache), len(source.drop_rules[B])) == (CACHED_GROUPS, DROP_RULES)
    assert OTHER + 999 in source.cache and GROUP not in source.cache


@pytest.mark.parametrize(
    ("message", "wire"),
    [
        (Advertisement(A, 9, 1 << 8191 | 4), f"01000000 00000009 {A.packed.hex()} 0002 1fff"),
        (
            Advertisement(A, 9, 2**600 - 1),
            f"02000000 00000009 {A.packed.hex()} {2**600 - 1:02048x}",
        ),
        (Receipt(A, 9), f"03000000 00000009 {A.packed.hex()}"),
        (Refusal(GROUP, 0xBEEF), f"04000000 0000beef {GROUP.packed.hex()}"),
        (Resumption(GROUP), f"05000000 00000000 {GROUP.packed.hex()}"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_the_wire_format(message, wire):
    assert messages.encode(message) == bytes.fromhex(wire)
    assert repr(messages.decode(bytes.fromhex(wire))) == repr(message)


@pytest.mark.parametrize(
    "data",
    [
        b"",
        bytes(24),
        b"\1" + bytes(24),
        b"\1" + bytes(23) + b"\x20\0",
        b"\2" + bytes(25),
        b"\4" * 24,
    ],
)
def test_malformed_messages_are_ignored(data):
    assert messages.decode(data) is None
