import pytest

from meadcast.rivals.omcp.improvement import threshold, utility
from meadcast.rivals.omcp.messages import Route
from meadcast.rivals.omcp.parameters import Parameters
from tests.rivals.omcp.groups import address

A, B, C = map(address, range(3))


def test_the_threshold_rises_from_nothing_to_half_the_other_members():
    assert [threshold(Parameters(), links, 11) for links in (4, 5, 6)] == [0, 2.5, 5]


def test_utility_sums_the_shares_of_latency_that_are_saved():
    own = {A: Route(10, (A,)), B: Route(40, (A, B)), C: Route(50, (A, B, C))}
    theirs = {A: Route(30, (A,)), C: Route(10, (C,))}
    assert utility(own, B, 20, theirs) == pytest.approx(20 / 40 + 20 / 50)
