"""Names what the router needs and this machine lacks, with the cure."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from meadcast.errors import MeadcastError

SYSCTLS = Path("/proc/sys/net/ipv6")


@contextlib.contextmanager
def needing(module: str, capability: str = "CAP_NET_ADMIN", since: str = "") -> Iterator[None]:
    """For a first use of a kernel module, which `since` may say must be of some version."""
    try:
        yield
    except PermissionError:
        raise MeadcastError(f"this needs privilege: run it as root, or with {capability}") from None
    except OSError as error:
        recent = f", of Linux {since} or later" * bool(since)
        raise MeadcastError(
            f"the kernel lacks {module} ({error.strerror}): run `modprobe -a {module}`, "
            f"or boot a kernel that has it{recent}"
        ) from None


def check_forwarding() -> None:
    if not SYSCTLS.is_dir():
        raise MeadcastError("this kernel has IPv6 turned off: boot it without ipv6.disable=1")
    # Since Linux 6.17, single interfaces can forward too.
    switches = [SYSCTLS / "conf/all/forwarding", *SYSCTLS.glob("conf/*/force_forwarding")]
    if not any(int(switch.read_text()) for switch in switches):
        raise MeadcastError(
            "IPv6 forwarding is off, so this is no router: "
            "run `sysctl -w net.ipv6.conf.all.forwarding=1`"
        )
