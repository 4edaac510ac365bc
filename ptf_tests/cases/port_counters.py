"""The bytes that each port has carried."""

from collections import Counter

from ptf_tests.harness.case import RouterTest, only_on
from ptf_tests.harness.packets import arriving, data, leaving, served, unicast
from ptf_tests.harness.setup import FIVE, LAN, OWN, SIX, TO_R5, TO_R6, UP


@only_on("v1model")
class PortsCountWhatIsOnTheWire(RouterTest):
    def totals(self, counter):
        return Counter(self.switch.byte_counts(counter, (UP, LAN, TO_R5, TO_R6)))

    def counted(self, sent, *expected):
        before = {counter: self.totals(counter) for counter in ("received", "sent")}
        self.check(sent, *expected)
        for counter, frames in (("received", [sent]), ("sent", expected)):
            lengths = sum((Counter({port: len(frame)}) for port, frame in frames), Counter())
            self.assertEqual(self.totals(counter) - before[counter], lengths)

    def runTest(self):
        self.counted(arriving(UP, unicast(FIVE[1], 64)), leaving(TO_R5, unicast(FIVE[1], 63)))
        self.counted(
            arriving(UP, data(OWN, FIVE, SIX, split=[0, 3, 3], hops=2)),
            *served(LAN, OWN[1:], hlim=61),
            leaving(TO_R5, data(FIVE, split=[0], hops=3)),
            leaving(TO_R6, data(SIX, split=[0], hops=3)),
        )
