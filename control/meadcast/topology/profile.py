"""What differs between the targets that run the router."""

from dataclasses import dataclass, replace

from meadcast.errors import MeadcastError
from meadcast.topology.model import Mode, Router
from meadcast.wire import MAX_LIST, SHARES

_V1MODEL_RECIRCULATION = tuple(range(448, 448 + MAX_LIST - 1))


@dataclass(frozen=True)
class Profile:
    program: str  # its name in build/
    cpu_port: int
    recirculation_ports: tuple[int, ...]  # replicas take them in turn
    capabilities: int  # of an extended router, as its responses announce them
    longest_list: int = MAX_LIST
    icmp_errors: bool = True  # whether it sends any, and so has a meter for them
    key_words: bool = False  # it takes a key as SipHash's two words, and is told that it has one
    in_lab: bool = True  # whether a software switch can run it

    def announces(self, mode: Mode, share: bool = True) -> int:
        """The Reserved field of its responses."""
        extensions = self.capabilities if share else self.capabilities & ~SHARES
        return (extensions if mode is Mode.EXTENDED else 0) | self.longest_list % MAX_LIST


# p4src/hardware/ on v1model.
_HARDWARE = Profile(
    program="meadcast_hardware",
    cpu_port=510,
    recirculation_ports=_V1MODEL_RECIRCULATION,
    capabilities=0xFC00,
    longest_list=16,
    key_words=True,
    icmp_errors=False,
)
_CHIP = replace(_HARDWARE, in_lab=False)

PROFILES = {
    "v1model": Profile(
        program="meadcast",
        cpu_port=510,
        recirculation_ports=_V1MODEL_RECIRCULATION,
        capabilities=0xFCE0,
    ),
    "hardware": _HARDWARE,
    # The same router on the chips, with the ports that meadcast_tna.p4 expects. Only pipe 0's
    # recirculation port is listed, since every chip has that pipe.
    "tofino": replace(_CHIP, program="tofino", cpu_port=320, recirculation_ports=(68,)),
    "tofino2": replace(_CHIP, program="tofino2", cpu_port=0, recirculation_ports=(6,)),
}


def profile_of(router: Router) -> Profile:
    if router.profile not in PROFILES:
        known = ", ".join(PROFILES)
        raise MeadcastError(f"{router.name}: unknown profile {router.profile!r} (known: {known})")
    return PROFILES[router.profile]
