"""Compiles and assembles the TNA router into out/CHIP/, and prints what it takes of each chip."""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = "p4src/meadcast_tna.p4"
CHIPS = {"tofino": (1, "tna"), "tofino2": (2, "t2na")}
# Run directly, because the installed `p4c` driver of 1.2.5.16 crashes on its way to the assembler.
COMPILER, ASSEMBLER = "p4c-barefoot", "bfas"
_CURE = "build https://github.com/p4lang/p4c with -DENABLE_TOFINO=ON and install it"


def compile_for(chip: str, folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)  # so that no figure comes from an earlier run
    folder.mkdir(parents=True)
    generation, architecture = CHIPS[chip]
    # -g makes the compiler write down its use of resources.
    compiler = [COMPILER, "-g", "--target", chip, "--arch", architecture, "-o", folder]
    compiler += [f"-D__TARGET_TOFINO__={generation}", "--p4runtime-force-std-externs"]
    compiler += ["--disable-dark-allocation"]  # not needed, and the search for it is slow
    compiler += ["--verbose", "-Ttable_summary:1"]  # each table's stage, in pipe/logs/
    compiler += ["--p4runtime-files", folder / f"{chip}.p4info.txtpb", PROGRAM]
    assembler = [ASSEMBLER, "-o", folder / "pipe", folder / "pipe" / f"{Path(PROGRAM).stem}.bfa"]
    for command in (compiler, assembler):
        log = folder / f"{command[0]}.log"
        with log.open("w") as output:
            done = subprocess.run([*map(str, command)], cwd=ROOT, stdout=output, stderr=output)
        if done.returncode:
            sys.exit(f"{log.read_text()}\n{command[0]} could not fit {PROGRAM} onto {chip}")


def usage(folder: Path) -> dict[str, str]:
    def log(name: str) -> Any:
        return json.loads((folder / "pipe" / "logs" / name).read_text())

    resources, phv = log("resources.json")["resources"], log("phv.json")
    stages, total = resources["mau"]["mau_stages"], resources["mau"]["nStages"]
    used = [stage["stage_number"] for stage in stages if stage["logical_tables"]["ids"]]
    (parser,) = (each for each in resources["parser"]["parsers"] if each["gress"] == "ingress")
    parser_rows = len({state["tcam_row"] for state in parser["states"]})
    if parser_rows == 1:
        sys.exit(f"this p4c lost the parser's branches: see docs/hardware.md. Do not use {folder}")
    rows = {"Stages": f"{max(used) + 1} of {total}"}
    rows["Ingress parser rows"] = f"{parser_rows} of {parser['nStates']}"
    for label, kind, blocks, each in (
        ("SRAM", "rams", "srams", 80),
        ("TCAM", "tcams", "tcams", 24),
    ):
        count = sum(len(stage[kind][blocks]) for stage in stages)
        rows[f"{label} blocks"] = f"{count} of {each * total}"
    for kind in sorted({container["container_type"] for container in phv["containers"]}):
        bits = sum(
            container["bit_width"]
            for container in phv["containers"]
            if container["container_type"] == kind and container["slices"]
        )
        rows[f"PHV bits in {kind} containers"] = f"{bits:,}"
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chip", choices=CHIPS, help="default: both")
    chosen = parser.parse_args().chip
    if missing := [tool for tool in (COMPILER, ASSEMBLER) if shutil.which(tool) is None]:
        sys.exit(f"PATH has no {' and no '.join(missing)}: {_CURE}")
    for chip in [chosen] if chosen else CHIPS:
        print(f"compiling {PROGRAM} into out/{chip}", flush=True)
        folder = ROOT / "out" / chip
        compile_for(chip, folder)
        for label, figure in usage(folder).items():
            print(f"  {label:<34}{figure}")


if __name__ == "__main__":
    main()
