"""The router under test and its surroundings.

       port 1 ┌────────┐ port 2 ── R5 ── fd14::2:50:0/112
sender ── R2 ─┤   R4   ├ port 3 ── R6 ── fd14::2:60:0/112
              └───┬────┘ port 5 ── R7 ── fd14::2:70:0/112, MTU 1280
          port 4: fd14::2:40:0/112, with hosts 1 to 31
"""

import os
from dataclasses import dataclass, field

SPLIT_MAP, TO_ROUTER, PORT_LIST, GUARD, PROBES = 0x8000, 0x4000, 0x2000, 0x1000, 0x0800
FRAGMENTS, PROBE, TAG, RECEIPTS = 0x0400, 0x0200, 0x0100, 0x0080
MARKS, SHARES, SHARE_HEADER = 0x0040, 0x0020, 0x1000

# PTF imports the tests in a process of its own, so `--profile` reaches them by the environment.
PROFILES = ("v1model", "hardware")
PROFILE = os.environ.get("PTF_PROFILE", "v1model")
HARDWARE = PROFILE == "hardware"
PROGRAM, LONGEST = ("meadcast_hardware", 16) if HARDWARE else ("meadcast", 32)

# What the router announces with no extension, and with all that it has.
BASE = LONGEST % 32
EXTENDED = BASE | TO_ROUTER | GUARD | PROBES | SPLIT_MAP | PORT_LIST | FRAGMENTS
EXTENDED |= 0 if HARDWARE else RECEIPTS | MARKS | SHARES

UP, TO_R5, TO_R6, LAN, NARROW = PORTS = (1, 2, 3, 4, 5)
CPU = 510

SENDER = "fd14::1:10:1"
R1, R2, R3, R4, R5, R6, R7 = (f"fd14::{number}" for number in range(1, 8))
GATEWAY, LINK_LOCAL = "fd14::2:40:ffff", "fe80::4"
NOWHERE = "fd99::1"


def host(stub, number):
    return f"fd14::2:{stub}:{number:x}"


def hosts(stub, count):
    return [host(stub, number) for number in range(1, count + 1)]


def port_mac(port):
    return f"02:00:00:00:00:{port:02x}"


def peer_mac(port):
    return f"02:00:00:00:01:{port:02x}"


def host_mac(address):
    return f"02:00:00:00:02:{int(address.rpartition(':')[2], 16):02x}"


# A branch for this router, one for R5 and one for R6.
OWN, FIVE, SIX = [R4, *hosts(40, 2)], [R5, *hosts(50, 2)], [R6, *hosts(60, 3)]

ROUTES = {
    "fd14::1:10:0/112": UP,
    "fd14::/126": UP,
    f"{R5}/128": TO_R5,
    "fd14::2:50:0/112": TO_R5,
    f"{R6}/128": TO_R6,
    "fd14::2:60:0/112": TO_R6,
    f"{R7}/128": NARROW,
    "fd14::2:70:0/112": NARROW,
    "fd14::2:40:0/112": LAN,
}


@dataclass(frozen=True)
class Setup:
    """Everything that a controller would tell the router."""

    address: str = R4
    aliases: tuple = (GATEWAY,)
    ports: tuple = PORTS
    lan: int = LAN
    routes: dict = field(default_factory=lambda: ROUTES)
    neighbours: tuple = tuple(hosts(40, 31))
    host_sources: tuple = ("fd14::2:40:0/112",)
    allowed_senders: tuple = ("fd14::1:10:0/112", "fd14::2:40:0/112")
    mtus: dict = field(default_factory=lambda: {NARROW: 1280})
    enabled: bool = True
    linux: bool = False
    capabilities: int = EXTENDED
    knows_marks: bool = not HARDWARE  # the hardware profile does not read a share header
    min_dsts: int = 1
    key: bytes | None = None
    meters: dict = field(default_factory=dict)  # (name, index): burst, refilled once a second

    def mtu(self, port):
        return self.mtus.get(port, 1500)
