"""A switch's state as hashable values, and the difference between two states. No I/O."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from typing import NamedTuple


class Prefix(NamedTuple):
    value: int
    length: int


class Ternary(NamedTuple):
    value: int
    mask: int


class Range(NamedTuple):
    low: int
    high: int


class Replica(NamedTuple):
    port: int
    instance: int = 0


Value = int | bytes | str | IPv4Address | IPv6Address  # a str is a MAC address
Match = int | Prefix | Ternary | Range
Params = tuple[tuple[str, int], ...]


@dataclass(frozen=True, slots=True)
class Entry:
    """A table entry. `entry()` makes one from addresses and networks."""

    table: str
    match: tuple[tuple[str, Match], ...]
    action: str
    params: Params = ()
    priority: int = 0


@dataclass(frozen=True, slots=True)
class DefaultAction:
    """What a table does on a miss. `default_action()` makes one."""

    table: str
    action: str
    params: Params = field(default=(), repr=False)  # may be a secret


@dataclass(frozen=True, slots=True)
class MulticastGroup:
    id: int
    replicas: frozenset[Replica]


@dataclass(frozen=True, slots=True)
class CloneSession:
    id: int
    replicas: frozenset[Replica]


@dataclass(frozen=True, slots=True)
class Meter:
    """One cell of a meter array: green up to `rate` a second, red above it."""

    name: str
    index: int
    rate: int
    burst: int


Entity = Entry | DefaultAction | MulticastGroup | CloneSession | Meter


class Operation(StrEnum):
    INSERT = "insert"
    MODIFY = "modify"
    DELETE = "delete"


class Change(NamedTuple):
    """Default actions and meters always exist: inserting sets them, and deleting resets them."""

    operation: Operation
    entity: Entity


class PacketIn(NamedTuple):
    payload: bytes
    metadata: dict[str, int]


def number(value: Value) -> int:
    if isinstance(value, str):
        return int(value.replace(":", ""), 16)
    return int.from_bytes(value) if isinstance(value, bytes) else int(value)


def entry(
    table: str,
    match: Mapping[str, Value | Match | IPv4Network | IPv6Network],
    action: str,
    /,
    priority: int = 0,
    **params: Value,
) -> Entry:
    """An entry in the form that a read returns, so that the two compare equal."""
    fields = {name: _match(value) for name, value in match.items()}
    # P4Runtime leaves out a field that matches everything.
    wanted = [
        (name, value)
        for name, value in sorted(fields.items())
        if not (isinstance(value, Prefix | Ternary) and value[1] == 0)
    ]
    return Entry(table, tuple(wanted), action, _params(params), priority)


def default_action(table: str, action: str, /, **params: Value) -> DefaultAction:
    return DefaultAction(table, action, _params(params))


def difference(current: Iterable[Entity], intended: Iterable[Entity]) -> list[list[Change]]:
    """The batches that lead from one state to another.

    A switch may reorder a batch, so whatever depends on something else comes in a later one:
    groups and meters, then entries, then default actions, and deletions last.
    """
    before = {_identity(entity): entity for entity in current}
    after = {_identity(entity): entity for entity in intended}
    resources: list[Change] = []
    entries: list[Change] = []
    defaults: list[Change] = []
    for identity, entity in after.items():
        if before.get(identity) != entity:
            operation = Operation.MODIFY if identity in before else Operation.INSERT
            batch = {Entry: entries, DefaultAction: defaults}.get(type(entity), resources)
            batch.append(Change(operation, entity))
    deletions = [Change(Operation.DELETE, before[key]) for key in before if key not in after]
    return [batch for batch in (resources, entries, defaults, deletions) if batch]


def _identity(entity: Entity) -> Hashable:
    match entity:
        case Entry():
            return Entry, entity.table, entity.match, entity.priority
        case DefaultAction():
            return DefaultAction, entity.table
        case Meter():
            return Meter, entity.name, entity.index
        case MulticastGroup():
            return MulticastGroup, entity.id
        case CloneSession():
            return CloneSession, entity.id


def _match(value: Value | Match | IPv4Network | IPv6Network) -> Match:
    if isinstance(value, IPv4Network | IPv6Network):
        return Prefix(int(value.network_address), value.prefixlen)
    return value if isinstance(value, tuple) else number(value)


def _params(params: Mapping[str, Value]) -> Params:
    return tuple(sorted((name, number(value)) for name, value in params.items()))
