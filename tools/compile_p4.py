"""Compiles the v1model programs in p4src/ into build/, and records what they were made from."""

import argparse
import hashlib
import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SOURCES = ROOT / "p4src"
BUILD = ROOT / "build"
MANIFEST = BUILD / "manifest.json"
COMPILER = "p4c-bm2-ss"

_INCLUDE = re.compile(r'^#include "(.+)"', re.MULTILINE)
_COUNTER_ENUMS = {"drops": "drop_reason_t", "packets": "packet_kind_t"}


def programs() -> dict[str, Path]:
    """Each top-level v1model program, by name."""
    return {
        path.stem: path
        for path in sorted(SOURCES.rglob("*.p4"))
        if "#include <v1model.p4>" in path.read_text()
    }


def source_hashes(program: Path) -> dict[str, str]:
    return {
        path.relative_to(ROOT).as_posix(): digest(path) for path in sorted(_with_includes(program))
    }


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def compile_program(name: str, program: Path, folder: Path) -> list[Path]:
    """Runs p4c, with warnings as errors, and returns the files that it wrote into `folder`."""
    pipeline, p4info = folder / f"{name}.json", folder / f"{name}.p4info.txtpb"
    command = [COMPILER, "--Werror", "-o", pipeline, "--p4runtime-files", p4info]
    subprocess.run([*map(str, command), str(program.relative_to(ROOT))], cwd=ROOT, check=True)
    # Source positions hold the compiler's own paths, and are most of the file.
    content = json.loads(pipeline.read_text(), object_hook=_without_source_info)
    pipeline.write_text(json.dumps(content, separators=(",", ":")) + "\n")
    return [pipeline, p4info]


def _without_source_info(node: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in node.items() if key != "source_info"}


def _with_includes(path: Path) -> set[Path]:
    included = (path.parent / name for name in _INCLUDE.findall(path.read_text()))
    return {path.resolve()}.union(*map(_with_includes, included))


def _counter_names(program: Path) -> dict[str, list[str]]:
    """P4Info has no names for a counter's indexes, so they are read from the program's enums."""
    text = "".join(path.read_text() for path in sorted(_with_includes(program)))
    names = {}
    for counter, enum in _COUNTER_ENUMS.items():
        if body := re.search(rf"enum bit<32> {enum} {{(.*?)}}", text, re.DOTALL):
            members = {int(i): name for name, i in re.findall(r"(\w+) *= *(\d+)", body[1])}
            names[counter] = [members[index].lower() for index in range(len(members))]
    return names


def _build(name: str, program: Path) -> dict[str, Any]:
    version = subprocess.run([COMPILER, "--version"], capture_output=True, text=True, check=True)
    with tempfile.TemporaryDirectory() as folder:
        written = compile_program(name, program, Path(folder))
        outputs = {path.name: digest(Path(shutil.copy(path, BUILD))) for path in written}
    return {
        "p4c": re.findall(r"\d+(?:\.\d+)+", version.stdout + version.stderr)[0],
        "sources": source_hashes(program),
        "outputs": outputs,
        "counters": _counter_names(program),
    }


def main() -> None:
    known = programs()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PROGRAM", help=f"of {', '.join(known)}")
    names = parser.parse_args().names or list(known)
    if unknown := set(names) - set(known):
        parser.error(f"no program is called {', '.join(sorted(unknown))}")
    if shutil.which(COMPILER) is None:
        sys.exit(f"{COMPILER} is not on PATH: see https://github.com/p4lang/p4c to install it")
    for name in names:
        print(f"compiling {known[name].relative_to(ROOT)}", flush=True)
        try:
            entry = _build(name, known[name])
        except subprocess.CalledProcessError:
            sys.exit(f"{COMPILER} refused {name}")
        built = json.loads(MANIFEST.read_text())["programs"] if MANIFEST.exists() else {}
        built[name] = entry
        current = {key: built[key] for key in sorted(built) if key in known}
        MANIFEST.write_text(json.dumps({"programs": current}, indent=1) + "\n")


if __name__ == "__main__":
    main()
