"""Imports point one way."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ROOT / "control" / "meadcast"
PARTS = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}

# Any part may use `pages` and the single modules. These are the other parts that each may use.
ALLOWED = {
    "planning": set(),
    "topology": set(),
    "p4rt": set(),
    "pages": set(),
    "joining": set(),
    "sender": {"joining", "planning"},
    "transfer": {"joining", "sender", "planning"},
    "controller": {"p4rt", "topology"},
    "predict": {"planning", "topology"},
    "router": {"controller", "p4rt", "topology"},
    "lab": {"controller", "joining", "router", "sender", "topology"},
    "schemes": {"controller", "lab", "p4rt", "predict", "sender", "topology"},
    "rivals": {"controller", "lab", "p4rt", "schemes", "topology"},
    "demo": {"lab", "predict", "topology"},
    "bench": {
        "controller",
        "joining",
        "lab",
        "p4rt",
        "planning",
        "predict",
        "rivals",
        "schemes",
        "sender",
        "topology",
    },
}


def imports_of(paths):
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def parts_used_by(paths):
    names = {name.split(".")[1] for name in imports_of(paths) if name.startswith("meadcast.")}
    return names & PARTS


@pytest.mark.parametrize("part", sorted(PARTS - {"cli"}))
def test_parts_use_only_what_lies_below_them(part):
    assert parts_used_by((PACKAGE / part).rglob("*.py")) <= ALLOWED[part] | {part, "pages"}


def test_the_single_modules_use_no_part():
    assert not parts_used_by(PACKAGE.glob("[!_]*.py"))


def test_receiving_a_file_loads_nothing_of_the_sender():
    script = "import sys, meadcast.cli.receive_file; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "meadcast.transfer.receiving" in loaded
    assert "meadcast.sender" not in loaded


def test_the_embedded_switch_knows_nothing_of_meadcast():
    imports = imports_of((ROOT / "softswitch").rglob("*.py"))
    assert not [name for name in imports if name.startswith("meadcast")]
