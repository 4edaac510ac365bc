import math
import random
from ipaddress import IPv6Address

import pytest
from scapy.utils import checksum

from meadcast.errors import MeadcastError
from meadcast.rivals.frm.bloom import Bloom, TreeFilter


def random_edges(chance, count):
    return [tuple(IPv6Address(chance.getrandbits(128)) for _ in "ab") for _ in range(count)]


def test_800_bits_hold_83_edges_at_one_percent_with_7_hashes():
    assert TreeFilter.sized(100, 0.01) == TreeFilter(bits=800, hashes=7, capacity=83)


@pytest.mark.parametrize(("length", "rate"), [(100, 0.01), (32, 0.05), (256, 0.02)])
def test_measured_false_positives_match_the_formula(length, rate):
    shape, chance = TreeFilter.sized(length, rate), random.Random(length)
    strangers = [shape.mask(*edge) for edge in random_edges(chance, 5000)]
    hits = 0
    for _ in range(40):
        edges = random_edges(chance, shape.capacity)
        bits = shape.encode(edges)
        assert all(shape.holds(bits, *edge) for edge in edges)
        hits += sum(bits & mask == mask for mask in strangers)
    formula = 2 ** (-math.log(2) * 8 * length / shape.capacity)
    assert hits / (40 * 5000) == pytest.approx(formula, rel=0.15)
    assert formula == pytest.approx(rate, rel=0.05)


def test_an_edge_has_a_direction():
    a, b = IPv6Address("fd14::1"), IPv6Address("fd14::2")
    shape = Bloom(800, 7)
    assert not shape.holds(shape.encode([(a, b)]), b, a)


@pytest.mark.parametrize("length", [32, 100, 256])
def test_the_shim_can_state_its_length_and_has_the_internet_checksum(length):
    shim = TreeFilter.sized(length, 0.0001).shim(random_edges(random.Random(1), 9))
    assert shim.words * 4 == length and shim.hashes < 16
    first = (shim.hashes << 12 | shim.words).to_bytes(2)
    assert shim.checksum == checksum(first + shim.filter.to_bytes(length))


@pytest.mark.parametrize("bad", [(64, 0.01), (100, 0), (100, 1), (100, math.nan)])
def test_impossible_filters_are_refused(bad):
    with pytest.raises(MeadcastError, match="FRM's"):
        TreeFilter.sized(*bad)
