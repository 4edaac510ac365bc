"""A port for each receiver."""

from ptf_tests.harness.case import RouterTest
from ptf_tests.harness.packets import arriving, data, leaving, unicast
from ptf_tests.harness.setup import FIVE, LAN, LONGEST, R4, R5, SIX, TO_R5, TO_R6, UP, hosts


class EachReceiverGetsItsPort(RouterTest):
    """With every amount of padding, and with the longest list."""

    def runTest(self):
        for count in (1, 2, 3, 4, LONGEST - 1):
            receivers = dict(enumerate(hosts(40, count), 6000))
            self.check(
                arriving(UP, data([R4, *receivers.values()], ports=[0, *receivers])),
                *(leaving(LAN, unicast(to, port=port)) for port, to in receivers.items()),
            )


class CopyTakesItsFirstReceiversPort(RouterTest):
    def runTest(self):
        ports = [0, 1, 2, 0, 3, 4, 5]
        self.check(
            arriving(UP, data(FIVE, SIX, ports=ports)),
            leaving(TO_R5, data(FIVE, SIX, ports=ports, hops=1, deliver=[0])),
            leaving(TO_R6, data(FIVE, SIX, ports=ports, hops=1, deliver=[1])),
        )


class PortsAreTrimmedWithTheList(RouterTest):
    def runTest(self):
        for count in range(2, LONGEST - 4):
            five, its_ports = [R5, *hosts(50, count)], [0, *range(6000, 6000 + count)]
            self.check(
                arriving(UP, data(SIX, five, split=[0, 1], ports=[0, 1, 2, 3, *its_ports])),
                leaving(TO_R6, data(SIX, split=[0], ports=[0, 1, 2, 3], hops=1)),
                leaving(TO_R5, data(five, split=[0], ports=its_ports, hops=1)),
            )
