"""What differs between the targets that run the router."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from meadcast.errors import MeadcastError
from meadcast.topology.model import Router
from meadcast.wire import MAX_LIST


@dataclass(frozen=True)
class Profile:
    program: str  # its name in build/
    cpu_port: int
    recirculation_ports: tuple[int, ...]  # replicas take them in turn
    capabilities: int  # of an extended router, as its responses announce them
    longest_list: int = MAX_LIST
    tags: bool = True  # whether it can hold a key
    renamed: Mapping[str, str] = field(default_factory=dict)

    def name(self, usual: str) -> str:
        """The P4Info's name for the table, meter or counter that v1model calls `usual`."""
        return self.renamed.get(usual, usual)


PROFILES = {
    "v1model": Profile(
        program="meadcast",
        cpu_port=510,
        recirculation_ports=tuple(range(448, 448 + MAX_LIST - 1)),
        capabilities=0xF800,
    ),
}


def profile_of(router: Router) -> Profile:
    if router.profile not in PROFILES:
        known = ", ".join(PROFILES)
        raise MeadcastError(f"{router.name}: unknown profile {router.profile!r} (known: {known})")
    return PROFILES[router.profile]
