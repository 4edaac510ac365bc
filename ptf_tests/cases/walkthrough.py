"""The thesis's Figure 2.5, with the switch playing each router in turn.

S ── R1 ── R2 ─┬─ R3 ── E1
               └─ R4 ─┬─ R5 ── E2, E3
                      └─ R6 ── E4, E5
"""

from ptf_tests.harness.case import RouterTest
from ptf_tests.harness.packets import arriving, data, leaving, request, response, unicast
from ptf_tests.harness.setup import BASE, EXTENDED, LAN, R1, R2, R3, R4, R5, R6, UP, host

E1, E2, E3, E4, E5 = RECEIVERS = host(30, 1), host(50, 2), host(50, 3), host(60, 4), host(60, 5)
LEFT, RIGHT = 2, 3

# Each router's distance from S, and the port behind which it finds each receiver.
ROUTERS = {
    R1: (1, dict.fromkeys(RECEIVERS, LEFT)),
    R2: (2, {E1: LEFT, E2: RIGHT, E3: RIGHT, E4: RIGHT, E5: RIGHT}),
    R3: (3, {E1: LAN}),
    R4: (3, {E2: LEFT, E3: LEFT, E4: RIGHT, E5: RIGHT}),
    R5: (4, {E2: LAN, E3: LAN}),
    R6: (4, {E4: LAN, E5: LAN}),
}


def listed(hops, deliver=None):
    return data([R5, E2, E3], [R6, E4, E5], hops=hops, deliver=deliver)


class _Figure(RouterTest):
    def play(self, router, capabilities):
        routes = {f"{receiver}/128": port for receiver, port in ROUTERS[router][1].items()}
        self.become(
            address=router,
            routes={"fd14::1:10:0/112": UP, **routes},
            neighbours=RECEIVERS,
            capabilities=capabilities,
        )


class Discovery(_Figure):
    def runTest(self):
        for capabilities in (BASE, EXTENDED):
            for router, (hop, ports) in ROUTERS.items():
                self.play(router, capabilities)
                for receiver, port in ports.items():
                    self.check(
                        arriving(UP, request(receiver, hop - 1)),
                        leaving(port, request(receiver, hop)),
                        leaving(UP, response(router, receiver, hop, reserved=capabilities)),
                    )


class Delivery(_Figure):
    """Extensions or none, a packet that uses none follows the base rules."""

    def runTest(self):
        for capabilities in (BASE, EXTENDED):
            self.first_router_splits(capabilities)
            self.others_forward(capabilities)
            self.last_routers_serve(capabilities)

    def first_router_splits(self, capabilities):
        self.play(R1, capabilities)
        self.check(
            arriving(UP, listed(0)), leaving(LEFT, listed(1, [0])), leaving(LEFT, listed(1, [1]))
        )
        self.check(arriving(UP, unicast(E1, 64)), leaving(LEFT, unicast(E1, 63)))

    def others_forward(self, capabilities):
        for router in (R2, R4):
            self.play(router, capabilities)
            hop, ports = ROUTERS[router]
            for branch, first in enumerate((E2, E4)):
                self.check(
                    arriving(UP, listed(hop - 1, [branch])),
                    leaving(ports[first], listed(hop, [branch])),
                )

    def last_routers_serve(self, capabilities):
        for branch, router in enumerate((R5, R6)):
            self.play(router, capabilities)
            served = (leaving(LAN, unicast(receiver, 60)) for receiver in ROUTERS[router][1])
            self.check(arriving(UP, listed(3, [branch])), *served)
        self.play(R3, capabilities)
        self.check(arriving(UP, unicast(E1, 62)), leaving(LAN, unicast(E1, 61)))


class LiteralBytes(_Figure):
    """R1's copy for R6, written out from the thesis's field table and not by the scapy layer."""

    def runTest(self):
        self.play(R1, 0)
        self.send(*arriving(UP, listed(0)))
        headers = {frame[54:70].hex(" ", 4) for _, frame in self.receive(2)}
        self.assertEqual(
            headers,
            {"110dfd00 06010000 80000000 90000000", "110dfd00 06010000 10000000 90000000"},
        )
