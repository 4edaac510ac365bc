"""Builds small bmv2 programs as JSON, for tests that need shapes which p4c would not write."""

import json

from p4.config.v1 import p4info_pb2

from softswitch import Switch

CPU_PORT = 510
STANDARD_FIELDS = [
    ["ingress_port", 9],
    ["egress_spec", 9],
    ["egress_port", 9],
    ["instance_type", 32],
    ["packet_length", 32],
    ["padding", 5],
]


def field(header, name):
    return {"type": "field", "value": [header, name]}


def number(value):
    return {"type": "hexstr", "value": hex(value)}


def operation(operator, left, right, **more):
    return {"type": "expression", "value": {"op": operator, "left": left, "right": right, **more}}


def primitive(name, *parameters):
    return {"op": name, "parameters": list(parameters)}


def assign(target, source):
    if source["type"] == "expression":  # an action's expression is wrapped once more
        source = {"type": "expression", "value": source}
    return primitive("assign", target, source)


def program(headers, statements, *, metadata=(), port=CPU_PORT):
    """Extracts `headers` ({name: fields}), runs the statements, and sends the frame to `port`."""
    types = {"standard_metadata": STANDARD_FIELDS, "meta": list(metadata), **headers}
    state = {
        "name": "start",
        "id": 0,
        "parser_ops": [primitive("extract", {"type": "regular", "value": h}) for h in headers],
        "transition_key": [],
        "transitions": [{"type": "default", "value": None, "mask": None, "next_state": None}],
    }
    table = {
        "name": "run",
        "id": 0,
        "type": "simple",
        "match_type": "exact",
        "max_size": 1,
        "key": [],
        "action_ids": [0],
        "actions": ["act"],
        "next_tables": {"act": None},
        "base_default_next": None,
        "default_entry": {"action_id": 0, "action_data": []},
    }
    send = assign(field("standard_metadata", "egress_spec"), number(port))
    return {
        "__meta__": {"version": [2, 23]},
        "header_types": [
            {"name": name, "id": index, "fields": fields}
            for index, (name, fields) in enumerate(types.items())
        ],
        "headers": [
            {"name": name, "id": index, "header_type": name, "metadata": name not in headers}
            for index, name in enumerate(types)
        ],
        "parsers": [{"name": "parser", "id": 0, "init_state": "start", "parse_states": [state]}],
        "deparsers": [{"name": "deparser", "id": 0, "order": list(headers)}],
        "actions": [
            {"name": "act", "id": 0, "runtime_data": [], "primitives": [send, *statements]}
        ],
        "pipelines": [
            {
                "name": "ingress",
                "id": 0,
                "init_table": "run",
                "tables": [table],
                "conditionals": [],
            },
            {"name": "egress", "id": 1, "init_table": None, "tables": [], "conditionals": []},
        ],
    }


def encode(document):
    return json.dumps(document).encode()


def load(document):
    return Switch(encode(document), p4info_pb2.P4Info())
