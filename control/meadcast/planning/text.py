"""Trees and plans as people read them."""

from collections.abc import Iterator, Mapping, Sequence
from ipaddress import IPv6Address
from operator import ge

from meadcast.planning.model import Plan, Share
from meadcast.planning.tree import Node, Tree
from meadcast.wire import EXTENDED, MAX_LIST, Capabilities, Packet, Receiver

_Names = Mapping[IPv6Address, str]
_Item = tuple[str, Sequence["_Item"]]
_FEATURES = {
    "split_map": "split map",
    "to_router": "addressing",
    "port_list": "port list",
    "guard": "guard",
    "probes": "probes",
    "fragments": "fragments",
    "receipts": "receipts",
    "marks": "marks",
    "shares": "shared copies",
}


def format_tree(tree: Tree, names: _Names | None = None) -> str:
    """The routers and receivers, each under its name if it has one."""
    label = _Labels(names, list(tree.last_router))

    def below(node: Node) -> list[_Item]:
        routers = [(label.router(child), below(child)) for child in node.children]
        return [*label.receivers(node.receivers), *routers]

    return "\n".join(["sender", *_draw(below(tree.root))])


def format_plan(plan: Plan, names: _Names | None = None) -> str:
    """Each packet with its branches, then the receivers that get unicast."""
    listed = [receiver for packet in plan.packets for receiver in packet.receivers]
    label = _Labels(names, [*listed, *plan.unicast], plan.shares)
    lines = []
    for number, packet in enumerate(plan.packets, 1):
        lines.append(f"packet {number}: {_summary(packet)}")
        lines += _draw([(label(b.router), label.receivers(b.receivers)) for b in packet.branches])
    if plan.unicast:
        lines += ["unicast", *_draw(label.receivers(plan.unicast))]
    return "\n".join(lines) or "no receivers"


class _Labels:
    def __init__(
        self, names: _Names | None, receivers: Sequence[Receiver], shares: Sequence[Share] = ()
    ) -> None:
        self._names = names or {}
        self._others = {share.members[0]: len(share.members) - 1 for share in shares}
        self._ports = len({receiver.port for receiver in receivers}) > 1

    def __call__(self, address: IPv6Address) -> str:
        return self._names.get(address) or str(address)

    def receivers(self, receivers: Sequence[Receiver]) -> list[_Item]:
        return [(self._receiver(receiver), ()) for receiver in receivers]

    def _receiver(self, receiver: Receiver) -> str:
        text = self(receiver.address) + f" port {receiver.port}" * (
            self._ports and receiver.port > 0
        )
        others = self._others.get(receiver)
        return f"{text} and {others:,} more on its LAN, in one copy" if others else text

    def router(self, node: Node) -> str:
        if not node.address:
            return f"? (hop {node.hop}, no response)"
        return f"{self(node.address)} (hop {node.hop}, {_rules(node.capabilities)})"


def _rules(can: Capabilities) -> str:
    has = [name for field, name in _FEATURES.items() if getattr(can, field)]
    extended = all(map(ge, can._replace(max_list=MAX_LIST), EXTENDED))
    text = "extended" if extended else " + ".join(has) or "base"
    return text if can.max_list == MAX_LIST else f"{text}, at most {can.max_list} addresses"


def _summary(packet: Packet) -> str:
    parts = {
        f"{packet.entries} addresses": True,
        "split map": packet.split_map,
        "port list": packet.port_list,
        "addressed to the router": packet.to_router,
        "in fragments": bool(packet.room),
    }
    return ", ".join(part for part, present in parts.items() if present)


def _draw(items: Sequence[_Item], indent: str = "") -> Iterator[str]:
    for number, (text, children) in enumerate(items, 1):
        last = number == len(items)
        yield f"{indent}{'└─' if last else '├─'} {text}"
        yield from _draw(children, indent + ("   " if last else "│  "))
