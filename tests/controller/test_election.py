"""Our bids against the arbitration rules of the P4Runtime specification (section 5.3).

bmv2 differs: it promotes a backup by itself. test_takeover.py covers that.
"""

import itertools

import pytest

from meadcast.controller import election
from meadcast.p4rt import Election


class SpecifiedSwitch:
    def __init__(self):
        self.ids, self.highest = {}, 0

    def bid(self, client, election_id):
        assert election_id not in self.ids.values()
        self.ids[client], self.highest = election_id, max(self.highest, election_id)

    def settle(self):
        """Lets the controllers answer until none bids again, and returns the primary."""
        for _ in range(10):
            before, vacant = dict(self.ids), self.highest not in self.ids.values()
            for client, own, highest in [(*item, self.highest) for item in before.items()]:
                bid = election.next_bid(own, Election(own == highest, vacant, highest))
                if bid != own and client != "shell":
                    self.bid(client, bid)
            if self.ids == before:
                return next((c for c, own in self.ids.items() if own == self.highest), None)
        pytest.fail("the controllers keep outbidding each other")


@pytest.mark.parametrize("order", list(itertools.permutations(["main", "standby", "shell"])))
def test_the_highest_live_rank_wins_whoever_came_first(order):
    ids = {
        "main": election.controller_rank(standby=False),
        "standby": election.controller_rank(standby=True),
        "shell": election.observer_id(),
    }
    switch = SpecifiedSwitch()
    for client in order:
        switch.bid(client, ids[client])
        switch.settle()
    assert switch.settle() == "main"
    del switch.ids["main"]
    assert switch.settle() == "standby"
    switch.bid("main", ids["main"])
    assert switch.settle() == "main"


def test_a_controller_outbids_its_own_half_open_connection():
    switch, rank = SpecifiedSwitch(), election.controller_rank(standby=False)
    switch.bid("old", 3 << 64 | rank)
    switch.bid("new", election.reconnecting(rank))
    assert switch.settle() == "new"
