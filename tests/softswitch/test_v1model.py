"""What happens to packets, with the same expectations for the embedded switch and for bmv2."""

import ipaddress
import random
import struct
import zlib

import pytest
from scapy.utils import checksum

from tests.softswitch.features import (
    FALLBACK,
    Op,
    Reply,
    action,
    ask,
    cell,
    entry,
    exchange,
    group,
    keyed,
    match,
    replies,
    request,
    session,
)
from tests.softswitch.harness import delete, insert, modify

TOO_SHORT, STACK_FULL, HEADER_TOO_SHORT, INVALID_ARGUMENT, UNWANTED = range(1, 6)
INGRESS_CLONE, EGRESS_CLONE, REPLICATED = 1, 2, 5
GREEN, YELLOW, RED = range(3)


def items(*values):
    return struct.pack(f"!{len(values)}H", *values)


def test_a_plain_packet_keeps_its_payload_and_metadata(client):
    reply = ask(client, Op.ECHO, n=1, key=2, value=3, rest=b"data")
    assert reply == Reply(0, 0, 510, 14, 0, 0, 0xAA, 0xBB, Op.ECHO, 1, 2, 3, b"data")


def test_exact_match_hits_and_misses(client):
    client.write(insert(keyed(5, answer=0xABC)))
    hit, miss = ask(client, Op.EXACT, key=5), ask(client, Op.EXACT, key=6)
    assert (hit.n, hit.value, miss.n, miss.value) == (1, 0xABC, 0, FALLBACK)
    client.write(modify(keyed(5, answer=2)))
    assert ask(client, Op.EXACT, key=5).value == 2
    client.write(delete(keyed(5)))
    assert ask(client, Op.EXACT, key=5).value == FALLBACK


def test_the_longest_prefix_wins_as_routes_come_and_go(client):
    chance = random.Random(1)
    near = [chance.getrandbits(128) for _ in range(3)]
    addresses = [chance.choice(near) ^ 1 << chance.randrange(128) for _ in range(60)]
    networks = (ipaddress.IPv6Network((a, chance.randint(1, 128)), False) for a in addresses)
    routes = {network: number for number, network in enumerate(networks)}

    def route(network):
        prefix = match("lpm", value=int(network.network_address), prefix_len=network.prefixlen)
        return entry("by_prefix", prefix, action("answer", routes[network]))

    def check():
        for address in map(ipaddress.IPv6Address, addresses):
            covering = [network for network in routes if address in network]
            best = max(covering, key=lambda network: network.prefixlen, default=None)
            assert ask(client, Op.LPM, rest=address.packed).value == routes.get(best, FALLBACK)

    client.write(*(insert(route(network)) for network in routes))
    check()
    for network in list(routes)[::2]:
        client.write(delete(route(network)))
        del routes[network]
    check()


def test_the_highest_priority_wins(client):
    def rule(priority, *matches):
        return insert(
            entry("by_mask", *matches, f"priority: {priority}", action("answer", priority))
        )

    high_byte = match("ternary", value=0x1200, mask=0xFF00)
    client.write(
        rule(10, high_byte),
        rule(30, high_byte, match("optional", 2, value=9)),
        rule(20, match("ternary", value=0x34, mask=0xFF)),
        rule(5, high_byte),
    )
    cases = [(0x1200, 0), (0x1234, 0), (0x1234, 9), (0x0034, 9)]
    assert [ask(client, Op.TERNARY, key=key, n=n).value for key, n in cases] == [10, 20, 30, 20]
    assert ask(client, Op.TERNARY, key=1).n == 0xFF


def test_a_range_includes_both_its_ends(client):
    ranges = {1: match("range", low=10, high=300), 2: match("range", low=20, high=20)}
    for rank, bounds in ranges.items():
        client.write(insert(entry("by_range", bounds, f"priority: {rank}", action("answer", rank))))
    answers = [ask(client, Op.RANGE, key=key).value for key in (9, 10, 20, 300, 301)]
    assert answers == [FALLBACK, 1, 2, 1, FALLBACK]


def test_the_first_const_entry_wins(client):
    answers = [ask(client, Op.CONSTANT, key=key).value for key in (0x0101, 0x0201, 0x0202)]
    assert answers == [1, 2, FALLBACK]


@pytest.mark.parametrize(
    ("op", "n", "rest", "expected", "error"),
    [
        (Op.PUSH, 0, items(1, 2, 0x8003) + b"x", items(0, 1, 2) + b"x", 0),
        (Op.POP, 0, items(1, 2, 0x8003) + b"x", items(0x8003) + b"x", 0),
        (Op.POP, 0, items(1, 2, 3, 4, 5), items(3, 4, 5), STACK_FULL),
        (Op.POP, 0, items(1, 2, 3) + b"x", items(3) + b"x", TOO_SHORT),
        (Op.INDEX, 1, items(1, 0x7FFF, 0x8003), items(1, 0, 0x8003), 0),
        (Op.VARBIT, 24, b"abcde", b"abcabcde", 0),
        (Op.VARBIT, 0, b"abcde", b"abcde", 0),
        (Op.VARBIT, 40, b"abcde", b"abcde", HEADER_TOO_SHORT),
        (Op.VARBIT, 24, b"ab", b"ab", TOO_SHORT),
        (Op.VARBIT, 9, b"abcde", b"abcde", INVALID_ARGUMENT),
        (Op.ADVANCE, 16, b"abcde", b"cde", 0),
        (Op.ADVANCE, 48, b"abcde", b"abcde", TOO_SHORT),
        (Op.ADVANCE, 4, b"abcde", b"abcde", INVALID_ARGUMENT),
    ],
)
def test_stacks_varbits_and_parser_errors(client, op, n, rest, expected, error):
    reply = ask(client, op, n=n, rest=rest)
    assert (reply.rest, reply.parser_error) == (expected, error)


@pytest.mark.parametrize(
    ("one", "other", "equal"),
    [(b"ab", b"ab", True), (b"ab", b"ac", False), (b"ab", b"abc", False), (b"\0a", b"a", True)],
    ids=["same", "different", "longer", "as numbers, unlike the language's specification"],
)
def test_varbits_are_compared_and_held_in_variables(client, one, other, equal):
    reply = ask(client, Op.COMPARE, n=8 * len(one), key=8 * len(other), rest=one + other)
    assert (reply.value, reply.rest) == (1 if equal else 2, other + one)


def test_lookahead_masked_select_and_verify(client):
    def look(key, rest):
        reply = ask(client, Op.LOOKAHEAD, key=key, rest=rest)
        assert reply.rest == rest
        return reply.value, reply.parser_error

    assert look(0x1A23, b"\x12\x34") == (0x123, 0)
    assert look(0x1B23, b"\x12\x34") == (0, 0)
    assert look(0x0A00, b"\xba\xd0") == (0xBAD, UNWANTED)
    assert look(0x0A00, b"\x12") == (0, TOO_SHORT)


def test_the_length_in_egress_follows_only_setvalid(client):
    assert ask(client, Op.PUSH, rest=items(1, 2, 0x8003)).length == 16 + 2


def test_multicast_makes_one_copy_for_each_replica(client):
    client.write(insert(group(3, 7, 0, 200)))
    copies = replies(client, 3, Op.MULTICAST, key=3)
    assert [(c.instance_type, c.replica, c.lost) for c in copies] == [
        (REPLICATED, replica, 0xBB) for replica in (0, 7, 200)
    ]
    client.write(delete(group(3)))
    assert replies(client, 0, Op.MULTICAST, key=3) == []


@pytest.mark.parametrize(
    ("op", "kind", "value"),
    [(Op.CLONE_INGRESS, INGRESS_CLONE, 0), (Op.CLONE_EGRESS, EGRESS_CLONE, 1)],
)
def test_a_clone_keeps_only_its_field_list(client, op, kind, value):
    assert ask(client, op, key=5).value == 1
    client.write(insert(session(5, 9)))
    original, clone = replies(client, 2, op, key=5, rest=b"data")
    client.write(delete(session(5)))
    assert (original.instance_type, original.value, original.lost) == (0, 1, 0xBB)
    length = 14 if kind == INGRESS_CLONE else 26  # an egress clone has the report's headers too
    assert clone == Reply(kind, 9, 0, length, 0, 0, 0xAA, 0, op, 0, 5, value, b"data")


def test_recirculation_keeps_changes_to_headers_and_the_field_list(client):
    reply = ask(client, Op.RECIRCULATE, n=100, key=1, rest=b"data")
    assert reply == Reply(0, 0, 0, 14, 0, 0, 0xAA, 0, Op.RECIRCULATE, 0, 1, 100, b"data")


def test_resubmission_starts_again_from_the_frame_that_arrived(client):
    reply = ask(client, Op.RESUBMIT)
    assert (reply.value, reply.kept, reply.lost, reply.ingress_port) == (1, 0xAA, 0, 0)


def test_truncation_applies_to_a_packet_but_not_to_its_replicas(client):
    client.write(insert(group(4, 0)))
    assert ask(client, Op.TRUNCATE, n=24, rest=b"abcde").rest == b"ab"
    assert ask(client, Op.TRUNCATE, n=200, rest=b"abcde").rest == b"abcde"
    assert ask(client, Op.TRUNCATE, n=24, key=4, rest=b"abcde").rest == b"abcde"
    assert exchange(client, request(Op.TRUNCATE, n=5)) == [b"\0\0\x01"]
    client.write(delete(group(4)))


def test_dropping_cancels_multicast_and_works_in_egress(client):
    client.write(insert(group(5, 0)))
    assert replies(client, 0, Op.DROP, n=0, key=5) == replies(client, 0, Op.DROP, n=1) == []
    assert ask(client, Op.DROP, n=2).n == 2
    client.write(delete(group(5)))


def test_exit_ends_ingress_but_not_egress(client):
    assert [ask(client, Op.EXIT, n=n).value for n in (0, 1)] == [0, 1]


def test_conditions_inside_an_action(client):
    results = [ask(client, Op.BRANCH, n=n, key=key) for n, key in ((0, 3), (1, 9), (2, 9))]
    assert [(each.value, each.key) for each in results] == [(10, 0), (11, 9), (0, 4)]


def test_a_meter_spends_its_committed_burst_and_then_its_peak_burst(client):
    client.write(modify(cell("meter", "limits", 1, "config { cburst: 2 pburst: 3 }")))
    assert [ask(client, Op.METER, n=1).value for _ in range(4)] == [GREEN, GREEN, YELLOW, RED]
    assert [ask(client, Op.METER, n=0).value for _ in range(4)] == [GREEN] * 4
    client.write(modify(cell("meter", "limits", 1)))
    assert ask(client, Op.METER, n=1).value == GREEN


def test_a_direct_meter_belongs_to_its_entry(client):
    limit = "priority: 1 meter_config { cburst: 1 pburst: 2 }"
    client.write(insert(entry("by_range", match("range", low=1, high=2), limit, action("colour"))))
    assert [ask(client, Op.RANGE, key=1).n for _ in range(3)] == [GREEN, YELLOW, RED]


def test_registers_keep_their_width(client):
    writes = [(1, 0xFFFFFFFF), (2, 5), (1, 0), (2, 0)]
    assert [ask(client, Op.REGISTER, n=n, value=v).value for n, v in writes] == [0, 0, 0xFFFFF, 5]


def test_hashes(client):
    key, value = struct.unpack("!HI", b"123456")
    assert ask(client, Op.HASH, n=0, key=key, value=value).value == zlib.crc32(b"123456")
    assert ask(client, Op.HASH, n=1, key=key, value=value).value == 0x29E4  # CRC-16/ARC
    client.send(request(Op.HASH, n=2), [(1, b"\x01\x23"), (2, b"\x45")])
    assert client.receive().packet.payload[-4:] == (100 + (0x45 << 9 | 0x123) % 1000).to_bytes(4)


@pytest.mark.parametrize("payload", [b"", b"odd", b"even", b"\xff" * 1001])
def test_checksums_cover_the_payload_and_skip_invalid_headers(client, payload):
    right = checksum(b"\x12" + payload)
    good = ask(client, Op.CHECKSUM, n=0x12, key=right, rest=payload)
    bad = ask(client, Op.CHECKSUM, n=0x12, key=right ^ 1, rest=payload)
    assert (good.checksum_error, good.key, bad.checksum_error, bad.key) == (0, right, 1, right)
