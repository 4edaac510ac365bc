"""Data that asks whether it arrives."""

from scapy.layers.inet6 import IPv6ExtHdrHopByHop, RouterAlert

from meadcast.scapy_layer import MEADcast, MEADcastLinux, fragment
from ptf_tests.harness.case import RouterTest, only_on
from ptf_tests.harness.packets import arriving, data, leaving, receipt, served
from ptf_tests.harness.setup import EXTENDED, FIVE, LAN, OWN, R4, RECEIPTS, TO_R5, UP

ASKS = RECEIPTS | 42


@only_on("v1model")
class AnsweredAndForwardedAsEver(RouterTest):
    def runTest(self):
        for layer in (MEADcast, MEADcastLinux):
            self.become(linux=layer is MEADcastLinux, min_dsts=2)
            self.check(
                arriving(UP, data(FIVE, OWN, hops=2, reserved=ASKS, layer=layer)),
                leaving(UP, receipt(R4, FIVE[1], 3, ASKS, min_dsts=2, layer=layer)),
                leaving(TO_R5, data(FIVE, OWN, hops=3, deliver=[0], reserved=ASKS, layer=layer)),
                *served(LAN, OWN[1:], hlim=61),
            )


@only_on("v1model")
class KeepsTheRouterAlert(RouterTest):
    def runTest(self):
        alert = IPv6ExtHdrHopByHop(options=[RouterAlert()])
        answer = receipt(R4, OWN[1], 1, ASKS)
        header = answer.payload
        answer.remove_payload()
        self.check(
            arriving(UP, data(OWN, reserved=ASKS, before=alert)),
            leaving(UP, answer / alert / header),
            *served(LAN, OWN[1:]),
        )


@only_on("v1model")
class OnlyTheLastFragmentIsAnswered(RouterTest):
    def runTest(self):
        first, last = fragment(data(FIVE, reserved=ASKS), 2)
        onward = [leaving(TO_R5, each) for each in fragment(data(FIVE, hops=1, reserved=ASKS), 2)]
        self.check(arriving(UP, first), onward[0])
        self.check(arriving(UP, last), onward[1], leaving(UP, receipt(R4, FIVE[1], 1, ASKS)))


class SilentUnlessAnnounced(RouterTest):
    def runTest(self):
        self.become(capabilities=EXTENDED & ~RECEIPTS)
        self.check(arriving(UP, data(OWN, reserved=ASKS)), *served(LAN, OWN[1:]))
