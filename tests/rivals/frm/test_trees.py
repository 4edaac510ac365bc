import random
from itertools import pairwise

import pytest

from meadcast.rivals.frm.trees import subtrees


def test_figure_1():
    """AS 1 reaches members in 4, 6 and 7."""
    assert subtrees([(2, 4), (3, 6), (3, 7)], 83) == [(2, {(2, 4)}), (3, {(3, 6), (3, 7)})]


def test_a_child_that_is_a_leaf_gets_an_empty_filter_and_the_source_none():
    assert subtrees([(), (2,)], 83) == [(2, set())]


@pytest.mark.parametrize(("leaves", "sizes"), [(82, [83]), (83, [83, 2]), (164, [83, 83])])
def test_each_part_of_a_split_tree_repeats_the_way_to_it(leaves, sizes):
    parts = subtrees([(1, 2, 100 + leaf) for leaf in range(leaves)], 83)
    assert [len(part.edges) for part in parts] == sizes


def test_a_path_longer_than_a_filter_should_hold_is_still_served():
    assert subtrees([range(6)], 3) == [(0, set(pairwise(range(6))))]


@pytest.mark.parametrize("seed", range(5))
def test_the_parts_of_a_large_tree_fit_are_connected_and_cover_it(seed):
    chance, paths = random.Random(seed), [(0,), (1,)]
    for domain in range(2, 1000):
        paths.append((*chance.choice(paths), domain))
    parts = subtrees(paths, 83)
    for child, edges in parts:
        assert len(edges) <= 83
        assert {parent for parent, _ in edges} <= {child} | {to for _, to in edges}
    assert set().union(*(part.edges for part in parts)) == {p[-2:] for p in paths[2:]}
    assert len(parts) <= 1.5 * 998 / 83
