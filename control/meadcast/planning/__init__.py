"""From discovered routers to the packets that a sender sends. No I/O."""

from meadcast.planning.model import Mtu, Plan, Planner, Rules
from meadcast.planning.tree import Hop, Node, Tree, build_tree
from meadcast.wire import Branch, Packet, Receiver

__all__ = [
    "Branch",
    "Hop",
    "Mtu",
    "Node",
    "Packet",
    "Plan",
    "Planner",
    "Receiver",
    "Rules",
    "Tree",
    "build_tree",
]
