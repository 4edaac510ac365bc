"""The oracle for the hardware profile, with the differences that docs/hardware.md lists."""

from dataclasses import replace

from ptf_tests.harness.oracle import Ip, Oracle, icmp_checksum
from ptf_tests.harness.reading import Dropped, read_list

# The profile looks for these in another order, so a packet with several may be counted under any.
MALFORMED = {
    "not_ipv6", "wrong_mac", "truncated", "length_mismatch", "empty_list", "list_too_long",
    "first_not_router", "router_without_receiver", "delivery_on_receiver", "bits_past_list",
    "no_delivery", "bad_flags", "segments_left", "fragment", "not_udp", "no_checksum",
    "bad_discovery", "bad_fragment",
}  # fmt: skip
_BYTES_LOOKED_AT = {0: 11, 43: 3, 44: 11, 58: 8}  # by next header


class HardwareOracle(Oracle):
    strict_on_lans = False

    def _error(self, ip, kind, mtu):
        """It sends none."""

    def _receive(self, port, frame):
        if self.setup.enabled and len(frame) >= 54:
            read_list(Ip.of(frame), self.setup)  # it finds these faults before any other
        super()._receive(port, frame)

    def _run(self, ip, data, split):
        """It trims several branches even if it does not cut them, which clears unused values."""
        several = split and len(data.routers) > 1
        super()._run(ip, data.trimmed(data.routers) if several else data, split)

    def judges(self, frame):
        """False for the malformed frames that the profile cannot tell from sound ones, and for
        those that end where its parser looks, which it drops even if they are plain IPv6."""
        if len(frame) < 54:
            return True
        ip = Ip.of(frame)
        if len(ip.payload) != ip.length or ip.length < _BYTES_LOOKED_AT.get(ip.next_header, 0):
            return False
        if ip.next_header == 58:
            return icmp_checksum(ip) == ip.payload[2:4] and (ip.payload[0] != 135 or ip.length > 23)
        try:
            data = read_list(ip, replace(self.setup, enabled=True))
        except Dropped as fault:
            return self.setup.enabled and str(fault) != "bad_list_address"
        # Before a Fragment header, it tells a split map by its first value, which must be 0.
        return not (data and data.fragment and data.values and data.values[0])
