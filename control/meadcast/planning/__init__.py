"""From discovered routers to the packets that a sender sends. No I/O."""

from meadcast.planning.cheapest import CheapestPlanner
from meadcast.planning.model import Fragments, Mtu, Plan, Planner, Rules
from meadcast.planning.sizes import best_size
from meadcast.planning.text import format_plan, format_tree
from meadcast.planning.thesis import ThesisPlanner
from meadcast.planning.tree import Hop, Node, Tree, build_tree
from meadcast.wire import Branch, Packet, Receiver

__all__ = [
    "Branch",
    "CheapestPlanner",
    "Fragments",
    "Hop",
    "Mtu",
    "Node",
    "Packet",
    "Plan",
    "Planner",
    "Receiver",
    "Rules",
    "ThesisPlanner",
    "Tree",
    "best_size",
    "build_tree",
    "format_plan",
    "format_tree",
]
