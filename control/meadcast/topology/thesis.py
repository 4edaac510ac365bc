"""The JSON format of Adrian Schmidt's testbed (Listing A.2 of his thesis).

It is translated into the project's own format with its line numbers kept, so that one reader
checks both. OSPF areas matter only as a part of addresses.
"""

from collections import Counter
from dataclasses import replace
from ipaddress import IPv6Address, IPv6Network

from meadcast.topology.document import Node
from meadcast.topology.reader import MAX_HOSTS

_REQUIRED = ("stub_range", "tran_range", "stubs")
_KEYS = (*_REQUIRED, "trans", "mgm_gw", "area_boundary")
_STUB_KEYS = ("id", "mask", "area", "router", "clients")
_MAX_ID = 9999  # four digits fill one group of an address


def recognises(root: Node) -> bool:
    return any(key.value in _KEYS for key, _ in root.entries())


def translate(root: Node) -> Node:
    top = root.fields(_KEYS, _REQUIRED)
    stubs = [stub.fields(_STUB_KEYS, _STUB_KEYS) for stub in top["stubs"].items()]
    if sum(stub["clients"].integer(0, _MAX_ID) for stub in stubs) > MAX_HOSTS:
        top["stubs"].fail(f"more than the limit of {MAX_HOSTS:,} hosts")
    links = []
    for transit in top["trans"].items() if "trans" in top else ():
        ends, area = transit.pair("[[router, router], area]")
        area.integer(0, _MAX_ID)
        links.append(ends.pair("router ids"))
    for boundary in top["area_boundary"].items() if "area_boundary" in top else ():
        boundary.fields(("id", "area", "mask"))

    first_mentions: dict[int, Node] = {}
    for mention in [*(end for ends in links for end in ends), *(stub["router"] for stub in stubs)]:
        first_mentions.setdefault(mention.integer(0, _MAX_ID), mention)
    router_range, stub_range = _range(top["tran_range"], 112), _range(top["stub_range"], 80)
    routers = tuple(
        (_router(mention), _text(mention, router_range + _digits(number)))
        for number, mention in sorted(first_mentions.items())
    )
    sizes = {stub["id"].integer(0, _MAX_ID): stub["clients"].integer(0, _MAX_ID) for stub in stubs}
    uses = Counter(f"c{n}{client:02}" for n, size in sizes.items() for client in range(1, size + 1))
    return _mapping(
        root,
        routers=replace(root, value=routers),
        links=replace(root, value=[replace(a, value=[_router(a), _router(b)]) for a, b in links]),
        lans=replace(root, value=tuple(_lan(stub, stub_range, uses) for stub in stubs)),
    )


def _client(stub: int, client: int, uses: Counter[str]) -> str:
    """Client 101 of stub 1 leaves the name c1101 to client 1 of stub 11, and is c1.101."""
    name = f"c{stub}{client:02}"
    return f"c{stub}.{client}" if client > 99 and uses[name] > 1 else name


def _lan(stub: dict[str, Node], stub_range: IPv6Address, uses: Counter[str]) -> tuple[Node, Node]:
    place = stub["id"]
    number, area = place.integer(0, _MAX_ID), stub["area"].integer(0, _MAX_ID)
    base = stub_range + (_digits(area) << 32 | _digits(number) << 16)
    prefix = IPv6Network((base, stub["mask"].integer(8, 112)), strict=False)
    hosts = tuple(
        (_text(place, _client(number, client, uses)), _text(place, base + _digits(client)))
        for client in range(1, stub["clients"].integer(0, _MAX_ID) + 1)
    )
    return _text(place, f"s{number}"), _mapping(
        place,
        router=_router(stub["router"]),
        prefix=_text(stub["mask"], prefix),
        gateway=_text(place, base + 0xFFFF),
        hosts=replace(place, value=hosts),
    )


def _range(node: Node, longest: int) -> IPv6Address:
    prefix = node.prefix()
    if prefix.prefixlen > longest:
        node.expected(f"a prefix no longer than /{longest}, to leave room for the ids")
    return prefix.network_address


def _digits(number: int) -> int:
    """Ids are written into addresses digit for digit: router 310 is ::310."""
    return int(str(number), 16)


def _router(mention: Node) -> Node:
    return _text(mention, f"r{mention.integer(0, _MAX_ID)}")


def _text(place: Node, value: object) -> Node:
    return Node(str(value), place.file, place.line)


def _mapping(place: Node, **fields: Node) -> Node:
    return replace(place, value=tuple((_text(place, key), node) for key, node in fields.items()))
