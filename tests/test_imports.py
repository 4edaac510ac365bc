"""Imports point one way."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ROOT / "control" / "meadcast"

# Any part may use the package's single modules. These are the other parts that each may use.
ALLOWED = {
    "planning": set(),
    "topology": set(),
    "p4rt": set(),
    "sender": {"planning"},
    "transfer": {"sender", "planning"},
    "controller": {"p4rt", "topology"},
    "predict": {"planning", "topology"},
}


def imports_of(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("part", ALLOWED)
def test_parts_use_only_what_lies_below_them(part):
    ours = (name for name in imports_of(PACKAGE / part) if name.startswith("meadcast."))
    parts = {name.split(".")[1] for name in ours}
    assert {name for name in parts if (PACKAGE / name).is_dir()} <= ALLOWED[part] | {part}


def test_the_embedded_switch_knows_nothing_of_meadcast():
    assert not [name for name in imports_of(ROOT / "softswitch") if name.startswith("meadcast")]
