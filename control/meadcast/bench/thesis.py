"""The figures of Adrian Schmidt's thesis (2024), as fractions saved against unicast.

Each has the figure that is usually quoted and the best in any configuration. They are keyed by
use case and receivers for each stub.
"""

from typing import NamedTuple


class Figure(NamedTuple):
    usual: float
    best: float


# UC1: Table B.2, with every router capable and at its best. UC2: Tables B.1 and 5.1.
NETWORK = {
    ("uc1", 1): Figure(0.1915, 0.3858),
    ("uc1", 2): Figure(0.5129, 0.5582),
    ("uc1", 3): Figure(0.6202, 0.6485),
    ("uc1", 4): Figure(0.6585, 0.6797),
    ("uc1", 5): Figure(0.6544, 0.7149),  # the best is Table 5.1's, from a run that lost packets
    ("uc2", 1): Figure(0.2946, 0.5005),
    ("uc2", 3): Figure(0.6330, 0.6330),
    ("uc2", 5): Figure(0.7138, 0.7138),
}
# Table 5.2. The best are from Tables 5.2, B.1 and B.2, Figure 5.2 and section 5.1.2.
UPSTREAM = {
    ("uc1", 1): Figure(0.6461, 0.7654),
    ("uc1", 2): Figure(0.7812, 0.8417),
    ("uc1", 3): Figure(0.8197, 0.8444),
    ("uc1", 4): Figure(0.8465, 0.8477),
    ("uc1", 5): Figure(0.8095, 0.87),
    ("uc2", 1): Figure(0.7984, 0.8738),
    ("uc2", 3): Figure(0.8765, 0.9455),
    ("uc2", 5): Figure(0.8633, 0.92),
}
# Tables 5.3 and B.1. Its transfers were limited by CPU, not by links.
TRANSFER_TIME = {
    ("uc2", 1): Figure(0.3794, 0.4971),
    ("uc2", 3): Figure(0.5214, 0.5214),
    ("uc2", 5): Figure(0.5746, 0.5746),
}
# Table B.2: UC1's network saving with some routers capable.
SUPPORT = {
    ("all", 1): 0.1915,
    ("all", 5): 0.6544,
    ("L2+L3", 1): 0.1904,
    ("L2+L3", 5): 0.6672,
    ("L1", 1): 0.3858,
    ("L1", 5): 0.3947,
}
