"""The split map and trimming."""

from scapy.layers.inet6 import IPv6ExtHdrHopByHop, RouterAlert

from meadcast.scapy_layer import MEADcastLinux
from ptf_tests.harness import setup as s
from ptf_tests.harness.case import RouterTest
from ptf_tests.harness.packets import arriving, data, leaving, served
from ptf_tests.harness.setup import FIVE, LAN, OWN, R5, R6, SIX, TO_R5, TO_R6, UP, host, hosts

BEYOND_FIVE = ["fd14::51", host(50, 8), host(50, 9)]


class SharedPathTakesOneCopy(RouterTest):
    def runTest(self):
        self.check(
            arriving(UP, data(FIVE, SIX, split=[0, 2])),
            leaving(TO_R5, data(FIVE, SIX, split=[0, 2], hops=1)),
        )


class CutWherePathsPart(RouterTest):
    def runTest(self):
        self.check(
            arriving(UP, data(OWN, FIVE, BEYOND_FIVE, SIX, split=[0, 3, 4, 3], hops=2)),
            *served(LAN, OWN[1:], hlim=61),
            leaving(TO_R5, data(FIVE, BEYOND_FIVE, split=[0, 4], hops=3)),
            leaving(TO_R6, data(SIX, split=[0], hops=3)),
        )


class EveryCut(RouterTest):
    """Each place in the longest list, so every distance that trimming shifts."""

    def runTest(self):
        branches = [[f"fd14::5:{n}", host(50, n)] for n in range(1, s.LONGEST // 2 + 1)]
        for cut in range(1, len(branches)):
            values = [0, *(1 if n == cut else 2 + n % 14 for n in range(1, len(branches)))]
            runs = [(branches[:cut], values[:cut]), (branches[cut:], [0, *values[cut + 1 :]])]
            copies = [
                leaving(TO_R5, data(*run, split=split, hops=1))
                if len(run) > 1
                else served(TO_R5, run[0][1:])[0]
                for run, split in runs
            ]
            self.check(arriving(UP, data(*branches, split=values)), *copies)


class CutAtEveryEntry(RouterTest):
    """After one long branch and after many short ones, with a Router Alert and with ports."""

    def runTest(self):
        alert = IPv6ExtHdrHopByHop(options=[RouterAlert()])
        for cut in range(4, s.LONGEST - 2):
            six, ports = [R6, *hosts(60, s.LONGEST - cut - 1)], list(range(6000, 6000 + s.LONGEST))
            pairs = [[R5, host(50, n)] for n in range(1, cut // 2)]
            last = [R5, *hosts(50, 1 + cut % 2)]
            for run, before in (([[R5, *hosts(50, cut - 1)]], None), ([*pairs, last], alert)):
                values = [0, *[2] * (len(run) - 1)]
                self.check(
                    arriving(UP, data(*run, six, split=[*values, 1], ports=ports, before=before)),
                    leaving(
                        TO_R5, data(*run, split=values, ports=ports[:cut], before=before, hops=1)
                    ),
                    leaving(TO_R6, data(six, split=[0], ports=ports[cut:], before=before, hops=1)),
                )


class ServedRunSkipsItsRouters(RouterTest):
    """A run's receivers count towards min_dsts together, and its routers do not."""

    def runTest(self):
        packet = data(SIX, FIVE, BEYOND_FIVE, split=[0, 1, 2])
        self.become(min_dsts=4)
        self.check(
            arriving(UP, packet),
            *served(TO_R6, SIX[1:]),
            leaving(TO_R5, data(FIVE, BEYOND_FIVE, split=[0, 2], hops=1)),
        )
        self.become(min_dsts=5)
        self.check(
            arriving(UP, packet),
            *served(TO_R6, SIX[1:]),
            *served(TO_R5, [*FIVE[1:], *BEYOND_FIVE[1:]]),
        )


class OneReceiverNeedsNoList(RouterTest):
    def runTest(self):
        self.check(arriving(UP, data([R5, FIVE[1]], split=[0])), *served(TO_R5, [FIVE[1]]))
        self.check(
            arriving(UP, data(FIVE, [R6, SIX[1]], split=[0, 1])),
            leaving(TO_R5, data(FIVE, split=[0], hops=1)),
            *served(TO_R6, [SIX[1]]),
        )


class StaleValuesLoseNothing(RouterTest):
    def runTest(self):
        also_own = [OWN[0], host(40, 7)]
        self.check(
            arriving(UP, data(OWN, also_own, FIVE, SIX, split=[0, 9, 9, 9])),
            *served(LAN, [*OWN[1:], also_own[1]]),
            leaving(TO_R5, data(FIVE, SIX, split=[0, 9], hops=1)),
        )


class ValuesStopAt15(RouterTest):
    def runTest(self):
        self.check(
            arriving(UP, data(FIVE, SIX, split=[0, 15], hops=13)),
            leaving(TO_R5, data(FIVE, SIX, split=[0, 15], hops=14)),
        )
        for hops in (14, 40):
            self.check(
                arriving(UP, data(FIVE, SIX, split=[0, 15], hops=hops)),
                leaving(TO_R5, data(FIVE, split=[0], hops=hops + 1)),
                leaving(TO_R6, data(SIX, split=[0], hops=hops + 1)),
            )


class BaseRouterOnThePath(RouterTest):
    """It splits every branch off and keeps the map. The next extended router trims."""

    def runTest(self):
        self.become(capabilities=0)
        self.check(
            arriving(UP, data(FIVE, SIX, split=[0, 5])),
            leaving(TO_R5, data(FIVE, SIX, split=[0, 5], hops=1, deliver=[0])),
            leaving(TO_R6, data(FIVE, SIX, split=[0, 5], hops=1, deliver=[1])),
        )
        self.become()
        self.check(
            arriving(UP, data(FIVE, SIX, OWN, split=[0, 5, 5], hops=1, deliver=[1])),
            leaving(TO_R6, data(SIX, split=[0], hops=2)),
        )


class SplitOnLinuxWire(RouterTest):
    def runTest(self):
        self.become(linux=True)
        linux = {"layer": MEADcastLinux}
        self.check(
            arriving(UP, data(SIX, FIVE, BEYOND_FIVE, split=[0, 1, 2], **linux)),
            leaving(TO_R6, data(SIX, split=[0], hops=1, **linux)),
            leaving(TO_R5, data(FIVE, BEYOND_FIVE, split=[0, 2], hops=1, **linux)),
        )
