"""Converts entities to P4Runtime's messages and back. No I/O."""

from collections.abc import Iterable, Iterator
from ipaddress import IPv6Address
from typing import Any

from p4.v1 import p4runtime_pb2 as pb

from meadcast.errors import MeadcastError
from meadcast.p4rt.entities import (
    Change,
    CloneSession,
    DefaultAction,
    Entity,
    Entry,
    Match,
    Meter,
    MulticastGroup,
    Operation,
    Params,
    Prefix,
    Range,
    Replica,
    Ternary,
)
from meadcast.p4rt.schema import Field, Schema


def encode(schema: Schema, change: Change) -> Any:
    """The `Update` message for a change."""
    operation, entity = change
    update = pb.Update(type=operation.name)
    keep = operation is not Operation.DELETE
    match entity:
        case Entry():
            table, message = schema.tables[entity.table], update.entity.table_entry
            message.table_id, message.priority = table.id, entity.priority
            for name, value in entity.match:
                _encode_match(message.match.add(), table.fields[name], value)
            if keep:
                _encode_action(schema, message.action.action, entity)
        case DefaultAction():
            update.type, message = pb.Update.MODIFY, update.entity.table_entry
            message.table_id, message.is_default_action = schema.tables[entity.table].id, True
            if keep:
                _encode_action(schema, message.action.action, entity)
        case Meter():
            update.type, message = pb.Update.MODIFY, update.entity.meter_entry
            message.meter_id, message.index.index = schema.meters[entity.name].id, entity.index
            if keep:
                message.config.cir = message.config.pir = entity.rate
                message.config.cburst = message.config.pburst = entity.burst
        case MulticastGroup():
            message = update.entity.packet_replication_engine_entry.multicast_group_entry
            message.multicast_group_id = entity.id
            _encode_replicas(message, entity.replicas if keep else ())
        case CloneSession():
            message = update.entity.packet_replication_engine_entry.clone_session_entry
            message.session_id = entity.id
            _encode_replicas(message, entity.replicas if keep else ())
    return update


def decode(schema: Schema, message: Any) -> Entity | None:
    """The value of an `Entity` message. None for a meter that is not configured."""
    kind = message.WhichOneof("entity")
    if kind == "table_entry":
        return _decode_entry(schema, message.table_entry)
    if kind == "meter_entry":
        meter = message.meter_entry
        if not meter.HasField("config"):
            return None
        name = schema.meters.by_id[meter.meter_id].name
        return Meter(name, meter.index.index, meter.config.cir, meter.config.cburst)
    replication = message.packet_replication_engine_entry
    if replication.HasField("clone_session_entry"):
        session = replication.clone_session_entry
        return CloneSession(session.session_id, _decode_replicas(session))
    group = replication.multicast_group_entry
    return MulticastGroup(group.multicast_group_id, _decode_replicas(group))


def wildcards(schema: Schema, defaults: Iterable[str] = ()) -> Iterator[Any]:
    """`Entity` messages that read all that can be written, and these tables' default actions."""
    for table in schema.tables.values():
        if table.fields and not table.constant:
            yield pb.Entity(table_entry={"table_id": table.id})
    for name in defaults:
        yield pb.Entity(table_entry={"table_id": schema.tables[name].id, "is_default_action": True})
    for meter in schema.meters.values():
        yield pb.Entity(meter_entry={"meter_id": meter.id})
    yield from replication_wildcards()


def replication_wildcards() -> Iterator[Any]:
    for kind in ("multicast_group_entry", "clone_session_entry"):
        message = pb.Entity()
        getattr(message.packet_replication_engine_entry, kind).SetInParent()
        yield message


def describe(schema: Schema, entity: Entity) -> str:
    """Names an entity in a message. Parameters are left out, because one may be a key."""
    match entity:
        case Entry():
            fields = schema.tables[entity.table].fields
            key = ", ".join(f"{name}={_show(fields[name], value)}" for name, value in entity.match)
            return f"{entity.table}[{key}] -> {entity.action}"
        case DefaultAction():
            return f"{entity.table}[default] -> {entity.action}"
        case Meter():
            return f"{entity.name}[{entity.index}]"
        case MulticastGroup():
            return f"multicast group {entity.id}"
        case CloneSession():
            return f"clone session {entity.id}"


def _show(field: Field, value: Match) -> str:
    if isinstance(value, Prefix):
        return f"{_show(field, value.value)}/{value.length}"
    return str(IPv6Address(value) if isinstance(value, int) and field.bits == 128 else value)


def _encode_match(message: Any, field: Field, value: Match) -> None:
    message.field_id = field.id
    match field.match_kind, value:
        case ("exact" | "optional") as kind, int(exact):
            getattr(message, kind).value = field.encode(exact)
        case "lpm", Prefix(bits, length):
            message.lpm.value, message.lpm.prefix_len = field.encode(bits), length
        case "ternary", Ternary(bits, mask):
            message.ternary.value, message.ternary.mask = field.encode(bits), field.encode(mask)
        case "range", Range(low, high):
            message.range.low, message.range.high = field.encode(low), field.encode(high)
        case _:
            raise MeadcastError(f"{field.name} takes a match of kind {field.match_kind}: {value}")


def _decode_match(message: Any) -> Match:
    number = int.from_bytes
    match kind := message.WhichOneof("field_match_type"):
        case "lpm":
            return Prefix(number(message.lpm.value), message.lpm.prefix_len)
        case "ternary":
            return Ternary(number(message.ternary.value), number(message.ternary.mask))
        case "range":
            return Range(number(message.range.low), number(message.range.high))
        case _:
            return number(getattr(message, kind).value)


def _encode_action(schema: Schema, message: Any, entity: Entry | DefaultAction) -> None:
    action = schema.actions[entity.action]
    message.action_id = action.id
    for name, value in entity.params:
        field = action.fields[name]
        message.params.add(param_id=field.id, value=field.encode(value))
    if missing := action.fields.keys() - dict(entity.params).keys():
        raise MeadcastError(f"{action.name} needs a value for {', '.join(sorted(missing))}")


def _decode_action(schema: Schema, message: Any) -> tuple[str, Params]:
    if not message.action_id:
        return "NoAction", ()
    action = schema.actions.by_id[message.action_id]
    fields = action.fields.by_id
    params = ((fields[p.param_id].name, int.from_bytes(p.value)) for p in message.params)
    return action.name, tuple(sorted(params))


def _decode_entry(schema: Schema, message: Any) -> Entry | DefaultAction:
    table = schema.tables.by_id[message.table_id]
    action, params = _decode_action(schema, message.action.action)
    if message.is_default_action:
        return DefaultAction(table.name, action, params)
    match = ((table.fields.by_id[m.field_id].name, _decode_match(m)) for m in message.match)
    return Entry(table.name, tuple(sorted(match)), action, params, message.priority)


def _encode_replicas(message: Any, replicas: Iterable[Replica]) -> None:
    for port, instance in sorted(replicas):
        message.replicas.add(egress_port=port, instance=instance)


def _decode_replicas(message: Any) -> frozenset[Replica]:
    return frozenset(Replica(r.egress_port, r.instance) for r in message.replicas)
