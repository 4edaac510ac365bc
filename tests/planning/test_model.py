import pytest

from meadcast.planning import CheapestPlanner, Mtu
from tests.planning.network import host, random_network


@pytest.mark.parametrize("mtu", [Mtu(), Mtu(1280), Mtu(9000, {host(1).address: 1401})])
def test_size_classes_divide_all_sizes(mtu):
    size, classes = 0, 0
    while size <= 65_527:
        sizes = mtu.size_class(size)
        assert sizes[0] == size
        assert mtu.size_class(sizes[-1]) == mtu.size_class(sizes[len(sizes) // 2]) == sizes
        size, classes = sizes.stop, classes + 1
    assert classes < 200


def test_a_class_ends_where_a_list_just_fits():
    # 1500 bytes less IPv6 40, UDP 8, the fixed 16, a split map and 7 or 32 addresses.
    assert Mtu().size_class(1316) == range(1309, 1317)
    assert Mtu().size_class(916)[-1] == 916


def test_a_class_shares_one_plan():
    tree = random_network(5, 10, 40, mixed=False).tree()
    sizes = Mtu().size_class(300)
    assert len({CheapestPlanner().plan(tree, size, Mtu()) for size in (sizes[0], sizes[-1])}) == 1
