"""The use cases and levels of support that Adrian Schmidt's thesis measured on its campus."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from meadcast.errors import MeadcastError
from meadcast.predict.group import Group
from meadcast.topology import edit
from meadcast.topology.model import Mode, Topology

TOPOLOGY = "campus"
MAX_PER_STUB = 5


class UseCase(NamedTuple):
    title: str
    sender: str | None  # None: every member sends to all the others
    stubs: tuple[int, ...]

    def groups(self, per_stub: int = 1) -> list[Group]:
        if not 1 <= per_stub <= MAX_PER_STUB:
            raise MeadcastError(f"a campus stub has 1 to {MAX_PER_STUB} receivers, not {per_stub}")
        members = [f"c{stub}{host:02}" for stub in self.stubs for host in range(1, per_stub + 1)]
        return [
            Group(sender, tuple(member for member in members if member != sender))
            for sender in ([self.sender] if self.sender else members)
        ]


USE_CASES = {
    "uc1": UseCase(
        "live stream", "c3001", (11, 14, 16, 21, 22, 23, 28, 35, 36, 38, 42, 43, 44, 46)
    ),
    "uc2": UseCase("file transfer", "c4001", tuple(range(30, 39))),
    "uc3": UseCase("conference", None, (12, 21, 22, 23, 24, 25, 33, 34, 35, 36, 40, 46)),
    "uc4": UseCase("game", "c4501", (10, 15, 20, 24, 28, 30, 34, 37, 40, 43)),
}


def with_support(topology: Topology, support: Sequence[str]) -> Topology:
    """The topology with MEADcast on some routers only. The others are plain Linux routers.

    Each word is `all`, `none`, layers such as `L1` or `L2+L3`, or names or patterns of routers. A
    router's layer is the number of digits in its name: r1 is core, r10 distribution, r100 access.
    """
    capable = [name for word in support for name in _routers(topology, word)]
    dormant = [name for name in capable if topology.routers[name].settings.mode is Mode.OFF]
    return edit.configure(edit.deploy(topology, capable), dormant, mode=Mode.EXTENDED)


def _routers(topology: Topology, word: str) -> list[str]:
    if word in topology.routers:
        return [word]
    if re.fullmatch(r"L[123]([+,]L[123])*", word, re.IGNORECASE):
        layers = "|".join(rf"r\d{{{digits}}}" for digits in re.findall(r"\d", word))
        if not (found := [name for name in topology.routers if re.fullmatch(layers, name)]):
            raise MeadcastError(f"no router is in {word} (r1 is L1, r10 L2); name the routers")
        return found
    return edit.select(topology, word)
