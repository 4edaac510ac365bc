"""Capabilities, the nonce, probes and the tag."""

from ipaddress import IPv6Address

from siphash24 import siphash24

from ptf_tests.harness.case import RouterTest, only_on
from ptf_tests.harness.packets import arriving, leaving, request, response
from ptf_tests.harness.setup import (
    BASE,
    EXTENDED,
    FIVE,
    GUARD,
    PROBE,
    R4,
    R5,
    SENDER,
    TAG,
    TO_R5,
    UP,
)

RECEIVER = FIVE[1]


class _Asking(RouterTest):
    def check_answer(self, asked, **answer):
        self.check(
            arriving(UP, request(RECEIVER, 2, reserved=asked)),
            leaving(TO_R5, request(RECEIVER, 3, reserved=asked)),
            leaving(UP, response(R4, RECEIVER, 3, **answer)),
        )


class CapabilitiesAndNonce(_Asking):
    def runTest(self):
        for capabilities in (EXTENDED, GUARD | (BASE or 8)):
            self.become(capabilities=capabilities)
            self.check_answer(0, reserved=capabilities)


@only_on("v1model")
class BaseRouterEchoes(_Asking):
    def runTest(self):
        self.become(capabilities=0, key=bytes(16))
        self.check_answer(PROBE | TAG | 9, reserved=PROBE | TAG | 9)


class ResponsesPassUntouched(RouterTest):
    def runTest(self):
        self.check(
            arriving(TO_R5, response(R5, RECEIVER, 4)),
            leaving(UP, response(R5, RECEIVER, 4, hlim=254)),
        )


class Probe(RouterTest):
    def runTest(self):
        self.check(
            arriving(UP, request(RECEIVER, 2, reserved=PROBE | 3)),
            leaving(UP, response(R4, RECEIVER, 3)),
        )
        self.check(
            arriving(UP, request(RECEIVER, 2, reserved=PROBE | 4)),
            leaving(TO_R5, request(RECEIVER, 3, reserved=PROBE | 4)),
        )


class RequestToTheRouterItself(RouterTest):
    def runTest(self):
        asked = arriving(UP, request(R4, 2, reserved=PROBE | 63))
        self.check(asked, leaving(UP, response(R4, R4, 3)))
        self.become(capabilities=0)
        self.check(asked, not_for_us=1)


class Tag(_Asking):
    """It agrees with the siphash24 library, and follows a change of key at once."""

    def runTest(self):
        addresses = b"".join(IPv6Address(address).packed for address in (SENDER, RECEIVER, R4))
        message = bytes.fromhex("0123456789abcdef") + addresses + bytes([3])
        message += (EXTENDED | TAG).to_bytes(2)
        for key in (bytes(range(16)), b"\xff" * 16, bytes(16)):
            self.become(key=key)
            tag = siphash24(message, key=key).digest()
            self.check_answer(
                TAG,
                reserved=EXTENDED | TAG,
                delivery_map=int.from_bytes(tag[:4]),
                router_map=int.from_bytes(tag[4:]),
            )


class TagNeedsKeyAndRequest(_Asking):
    def runTest(self):
        self.check_answer(TAG)
        self.become(key=bytes(range(16)))
        self.check_answer(0)
