"""A small P4Runtime client for any P4 program.

State is made of plain values under the P4Info's names. `Switch` blocks and suits tests and
scripts; `AsyncSwitch` is the same client for asyncio.
"""

from meadcast.p4rt.blocking import Switch
from meadcast.p4rt.client import AsyncSwitch, Election
from meadcast.p4rt.entities import (
    Change,
    CloneSession,
    DefaultAction,
    Entity,
    Entry,
    Meter,
    MulticastGroup,
    Operation,
    PacketIn,
    Prefix,
    Range,
    Replica,
    Ternary,
    default_action,
    difference,
    entry,
)
from meadcast.p4rt.errors import P4RuntimeError, WriteError
from meadcast.p4rt.pipeline import Pipeline
from meadcast.p4rt.tls import Tls

__all__ = [
    "AsyncSwitch",
    "Change",
    "CloneSession",
    "DefaultAction",
    "Election",
    "Entity",
    "Entry",
    "Meter",
    "MulticastGroup",
    "Operation",
    "P4RuntimeError",
    "PacketIn",
    "Pipeline",
    "Prefix",
    "Range",
    "Replica",
    "Switch",
    "Ternary",
    "Tls",
    "WriteError",
    "default_action",
    "difference",
    "entry",
]
