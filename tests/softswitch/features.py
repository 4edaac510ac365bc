"""The requests, replies and entities of programs/features.p4.

After changing the program, compile it with `python -m tests.softswitch.features`.
"""

import enum
import json
import struct
import subprocess
from pathlib import Path
from typing import NamedTuple

from google.protobuf import text_format
from p4.config.v1 import p4info_pb2

from tests.softswitch.harness import entity

SOURCE = Path(__file__).parent / "programs" / "features.p4"
JSON_PATH, P4INFO_PATH = SOURCE.with_suffix(".json"), SOURCE.with_suffix(".p4info.txtpb")


def recompile():
    outputs = ["-o", JSON_PATH.name, "--p4runtime-files", P4INFO_PATH.name]
    subprocess.run(["p4c-bm2-ss", *outputs, SOURCE.name], cwd=SOURCE.parent, check=True)
    program = json.loads(
        JSON_PATH.read_text(),
        object_hook=lambda node: {key: node[key] for key in node if key != "source_info"},
    )
    JSON_PATH.write_text(json.dumps(program, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    recompile()

JSON = JSON_PATH.read_bytes()
P4INFO = text_format.Parse(P4INFO_PATH.read_text(), p4info_pb2.P4Info(), allow_unknown_field=True)
IDS = {
    each.preamble.name: each.preamble.id
    for kind in (P4INFO.tables, P4INFO.actions, P4INFO.counters, P4INFO.meters, P4INFO.registers)
    for each in kind
}
FALLBACK = 0xFA11

Op = enum.IntEnum(
    "Op",
    "ECHO EXACT LPM TERNARY RANGE CONSTANT SETTING PUSH POP INDEX VARBIT ADVANCE LOOKAHEAD "
    "MULTICAST CLONE_INGRESS CLONE_EGRESS RECIRCULATE RESUBMIT TRUNCATE DROP COUNT METER REGISTER "
    "HASH CHECKSUM EXIT BRANCH ERROR COMPARE",
    start=0,
)
_REPLY = struct.Struct("!BBHHBBBB2xBBHI")


class Reply(NamedTuple):
    instance_type: int
    replica: int
    ingress_port: int
    length: int
    parser_error: int
    checksum_error: int
    kept: int
    lost: int
    op: int
    n: int
    key: int
    value: int
    rest: bytes


def request(op, *, n=0, key=0, value=0, rest=b""):
    return struct.pack("!BBHI", op, n, key, value) + rest


def parse(payload):
    return Reply(*_REPLY.unpack_from(payload), payload[_REPLY.size :])


def exchange(client, payload, count=1):
    """The payloads that come back for a packet-out. An echo afterwards shows that no more do."""
    client.send(payload)
    payloads = [client.receive().packet.payload for _ in range(count)]
    client.send(request(Op.ECHO, rest=b"no more"))
    assert client.receive().packet.payload.endswith(b"no more")
    return payloads


def replies(client, count, op, **fields):
    return sorted(map(parse, exchange(client, request(op, **fields), count)))


def ask(client, op, **fields):
    return replies(client, 1, op, **fields)[0]


def octets(value):
    """A byte string in protobuf's text format. A number takes its shortest form."""
    if isinstance(value, int):
        value = value.to_bytes(max(1, -(-value.bit_length() // 8)))
    return '"' + "".join(f"\\{byte:03o}" for byte in value) + '"'


def match(kind, field_id=1, **parts):
    texts = (f"{k}: {v if k == 'prefix_len' else octets(v)}" for k, v in parts.items())
    return f"match {{ field_id: {field_id} {kind} {{ {' '.join(texts)} }} }}"


def action(name, *arguments):
    params = (f"params {{ param_id: {i} value: {octets(a)} }}" for i, a in enumerate(arguments, 1))
    return f"action {{ action {{ action_id: {IDS[name]} {' '.join(params)} }} }}"


def entry(table, *parts):
    return entity(f"table_entry {{ table_id: {IDS.get(table, 0)} {' '.join(parts)} }}")


def keyed(key, answer=1):
    return entry("by_key", match("exact", value=key), action("answer", answer))


def cell(kind, name, index=None, rest=""):
    where = "" if index is None else f"index {{ index: {index} }}"
    return entity(f"{kind}_entry {{ {kind}_id: {IDS.get(name, 0)} {where} {rest} }}")


def group(number, *instances):
    return _replication("multicast_group_entry", f"multicast_group_id: {number}", instances)


def session(number, *instances):
    return _replication("clone_session_entry", f"session_id: {number}", instances)


def _replication(kind, identity, instances):
    copies = " ".join(f"replicas {{ egress_port: 510 instance: {each} }}" for each in instances)
    return entity(f"packet_replication_engine_entry {{ {kind} {{ {identity} {copies} }} }}")
