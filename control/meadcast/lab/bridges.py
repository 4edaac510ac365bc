"""A LAN's bridge, which learns MAC addresses and snoops on MLD as an office's switch does."""

from socket import if_nametoindex
from typing import Any

from meadcast.lab.interfaces import QUIET_SECONDS
from meadcast.lab.namespaces import write

_TICKS = 100  # a second, in a bridge's timers
_IFA_F_NODAD, _NUD_NOARP, _NTF_MASTER = 0x02, 0x40, 0x04
_QUERIER = "fe80::b"
ANSWER_SECONDS = 0.01  # that hosts have for their reports


def create(netlink: Any, name: str) -> None:
    netlink.link(
        "add",
        kind="bridge",
        ifname=name,
        br_ageing_time=QUIET_SECONDS * _TICKS,
        br_mcast_snooping=1,
        br_mcast_mld_version=2,
        br_mcast_startup_query_cnt=1,
        br_mcast_query_intvl=QUIET_SECONDS * _TICKS,
        br_mcast_membership_intvl=3 * QUIET_SECONDS * _TICKS,
        br_mcast_query_response_intvl=round(ANSWER_SECONDS * _TICKS),
    )
    # It needs an address to query from, and must take none from a router.
    for setting, value in (("accept_ra", 0), ("addr_gen_mode", 1), ("disable_ipv6", 0)):
        write(f"/proc/sys/net/ipv6/conf/{name}/{setting}", value)
    write(f"/proc/sys/net/ipv6/conf/{name}/mldv2_unsolicited_report_interval", 1)
    index = if_nametoindex(name)
    netlink.link("set", index=index, state="up")
    netlink.addr("add", index=index, address=_QUERIER, prefixlen=64, flags=_IFA_F_NODAD)


def pin(netlink: Any, port: str, mac: str) -> None:
    """Tells the bridge of a MAC that may never speak."""
    netlink.fdb(
        "add", ifindex=if_nametoindex(port), lladdr=mac, state=_NUD_NOARP, flags=_NTF_MASTER
    )


def set_querier(netlink: Any, name: str, querying: bool) -> None:
    """It asks at once, and when a port comes up. With no querier, a bridge floods all multicast."""
    netlink.link("set", index=if_nametoindex(name), kind="bridge", br_mcast_querier=int(querying))
