"""A sender's status as people read it."""

import textwrap
from collections import defaultdict
from typing import Any

_WIDTH = 100
_STATE_LINES, _SECTION_LINES, _NAMES = 6, 12, 3
_ALWAYS_SHOWN = ("datagrams", "meadcast_packets", "unicast_packets", "send_errors")


def format_status(status: dict[str, Any], everything: bool = False) -> str:
    """A screenful, unless `everything` is wanted. It also reads a released sender's status."""
    heading = f"{len(status['receivers']):,} receiver(s), from {status['source']}"
    if (saving := status.get("saving")) is not None:
        heading += f"; saving {saving:.0%} of upstream bytes now"
    counters = ", ".join(
        f"{name}\0{value:,}".replace("_", "\0")
        for name, value in status["counters"].items()
        if value or everything or name in _ALWAYS_SHOWN
    )
    sections = [
        ([heading, *_states(status, everything)], 1 + _STATE_LINES),
        (textwrap.fill(counters, _WIDTH).replace("\0", " ").splitlines(), _SECTION_LINES),
        (status["tree_text"].splitlines(), _SECTION_LINES),
        (status["plan_text"].splitlines(), _SECTION_LINES),
    ]
    return "\n\n".join("\n".join(_shortened(lines, most, everything)) for lines, most in sections)


def _states(status: dict[str, Any], everything: bool) -> list[str]:
    """A line for the receivers in each state. Those in trouble come first."""
    groups = defaultdict(list)
    for name, state in status.get("states", {}).items():
        way = f"via {state['via']}" if state["via"] else "unicast"
        if state.get("shared"):
            way = "one copy for the LAN" + f" via {state['via']}" * bool(state["via"])
        words = [state["trouble"], "joined" * state.get("joined", False)]
        words.append(way + f" ({state['why']})" * bool(state["why"]))
        groups[not state["trouble"], not state["why"], ", ".join(filter(None, words))].append(name)
    for address, mtu in status["path_mtus"].items():
        groups[True, False, f"path MTU {mtu}"].append(address)
    lines = []
    for (*_, state), names in sorted(groups.items()):
        shown = names if everything else names[:_NAMES]
        more = f" and {len(names) - len(shown):,} more" * (shown != names)
        lines.append(f"  {state}: {' '.join(shown)}{more}")
    return lines


def _shortened(lines: list[str], most: int, everything: bool) -> list[str]:
    if everything or len(lines) <= most + 1:
        return lines
    return [*lines[:most], f"... and {len(lines) - most:,} more lines (--all)"]
