"""Who may send, and how fast."""

from ptf_tests.harness.case import RouterTest, only_on
from ptf_tests.harness.packets import arriving, data, leaving, request, unicast
from ptf_tests.harness.setup import FIVE, LAN, NOWHERE, RECEIPTS, TO_R5, TO_R6, UP, host

BURST, SENT = 3, 30  # a meter regains one packet a second, so a slow machine passes a few more


class AllowedSenders(RouterTest):
    def runTest(self):
        self.check(arriving(UP, data(FIVE, source=NOWHERE)), sender_not_allowed=1)
        self.check(arriving(UP, request(FIVE[1], source=NOWHERE)), sender_not_allowed=1)
        self.check(
            arriving(UP, unicast(FIVE[1], 64, NOWHERE)),
            leaving(TO_R5, unicast(FIVE[1], 63, NOWHERE)),
        )


class HostsSendOnlyFromTheirPrefix(RouterTest):
    def runTest(self):
        self.check(arriving(LAN, data(FIVE)), spoofed_source=1)
        self.check(arriving(LAN, unicast(FIVE[1])), spoofed_source=1)
        self.check(
            arriving(LAN, data(FIVE, source=host(40, 1))),
            leaving(TO_R5, data(FIVE, source=host(40, 1), hops=1)),
        )
        self.become(host_sources=("::/0",))
        self.check(arriving(LAN, data(FIVE)), leaving(TO_R5, data(FIVE, hops=1)))


class _Flood(RouterTest):
    def flood(self, sent, marker_port):
        """The ports of what comes out. A packet sent last shows that all have been handled."""
        port, frame = sent[0], bytes(sent[1])
        for _ in range(SENT):
            self.send(port, frame)
        self.send(*arriving(UP, unicast(host(60, 1))))
        ports = []
        while TO_R6 not in ports or marker_port not in ports:
            frames = self.receive(1)
            self.assertTrue(frames)
            ports += [port for port, _ in frames]
        return ports

    def metered(self, sent, port, reason):
        """How many left by each port, after checking that the rest of `port`'s were dropped."""
        ports = self.flood(sent, port)
        dropped = self.new_drops(1)[reason]
        ports += [port for port, _ in self.receive(SENT - dropped - ports.count(port))]
        self.assertEqual(ports.count(port), SENT - dropped)
        self.assertTrue(BURST <= ports.count(port) < SENT // 2)
        return ports


class DataMeter(_Flood):
    def runTest(self):
        self.become(meters={("data_meter", UP): BURST})
        self.metered(arriving(UP, data(FIVE)), TO_R5, "data_rate")
        self.check(arriving(TO_R6, data(FIVE)), leaving(TO_R5, data(FIVE, hops=1)))


class ResponseMeter(_Flood):
    """Requests go on when their responses are over the rate."""

    def runTest(self):
        self.become(meters={("response_meter", 0): BURST})
        ports = self.metered(arriving(UP, request(FIVE[1])), UP, "response_rate")
        ports += [port for port, _ in self.receive(SENT - ports.count(TO_R5))]
        self.assertEqual(ports.count(TO_R5), SENT)


@only_on("v1model")
class ReceiptsShareTheResponseMeter(_Flood):
    def runTest(self):
        self.become(meters={("response_meter", 0): BURST})
        ports = self.metered(arriving(UP, data(FIVE, reserved=RECEIPTS)), UP, "response_rate")
        ports += [port for port, _ in self.receive(SENT - ports.count(TO_R5))]
        self.assertEqual(ports.count(TO_R5), SENT)


@only_on("v1model")
class ErrorMeter(_Flood):
    def runTest(self):
        self.become(meters={("error_meter", 0): BURST})
        ports = self.flood(arriving(UP, unicast(FIVE[1], hlim=1)), UP)
        ports += [port for port, _ in self.receive(BURST - ports.count(UP))]
        self.assertEqual(self.new_drops(SENT), {"hop_limit": SENT})
        self.assertTrue(BURST <= ports.count(UP) < SENT // 2)
