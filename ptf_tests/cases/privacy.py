"""The last-hop guard and addressing the router."""

from ptf_tests.harness.case import RouterTest
from ptf_tests.harness.packets import arriving, data, leaving, served
from ptf_tests.harness.setup import FIVE, LAN, NOWHERE, OWN, R1, SIX, TO_R5, TO_R6, UP

MISSED = [R1, *OWN[1:]]  # names a router that the packet did not pass


class GuardServesAMissedBranch(RouterTest):
    def runTest(self):
        self.check(arriving(UP, data(MISSED)), *served(LAN, MISSED[1:]))
        self.check(arriving(UP, data(FIVE, MISSED, SIX, deliver=[1])), *served(LAN, MISSED[1:]))


class GuardServesAWholeRun(RouterTest):
    def runTest(self):
        self.check(
            arriving(UP, data(MISSED, FIVE, split=[0, 9])),
            *served(LAN, MISSED[1:]),
            *served(TO_R5, FIVE[1:]),
        )


class BaseRouterHasNoGuard(RouterTest):
    def runTest(self):
        self.become(capabilities=0)
        self.check(arriving(UP, data(MISSED)), leaving(LAN, data(MISSED, hops=1)))


class CopiesAreAddressedToRouters(RouterTest):
    def runTest(self):
        self.check(
            arriving(UP, data(OWN, FIVE, SIX, to_router=True)),
            *served(LAN, OWN[1:]),
            leaving(TO_R5, data(OWN, FIVE, SIX, to_router=True, hops=1, deliver=[1])),
            leaving(TO_R6, data(OWN, FIVE, SIX, to_router=True, hops=1, deliver=[2])),
        )


class SplitCopiesAreAddressedToRouters(RouterTest):
    def runTest(self):
        self.check(
            arriving(UP, data(FIVE, SIX, to_router=True, split=[0, 1])),
            leaving(TO_R5, data(FIVE, to_router=True, split=[0], hops=1)),
            leaving(TO_R6, data(SIX, to_router=True, split=[0], hops=1)),
        )


class NamedRouterIsUnreachable(RouterTest):
    """It has no route, or it is in truth a host."""

    def runTest(self):
        for router in (NOWHERE, OWN[1]):
            self.check(
                arriving(UP, data([router, *FIVE[1:]], to_router=True)), *served(TO_R5, FIVE[1:])
            )


class TurnedOffRouterLeaksNothingAddressedToIt(RouterTest):
    def runTest(self):
        self.become(enabled=False)
        self.check(arriving(UP, data(OWN, to_router=True)), not_for_us=1)
