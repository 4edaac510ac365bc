"""build/ is what p4c makes of p4src/."""

import json
import shutil

import pytest

from tools import compile_p4

PROGRAMS = compile_p4.programs()
MANIFEST = json.loads(compile_p4.MANIFEST.read_text())["programs"]


def test_every_program_is_built():
    assert set(MANIFEST) == set(PROGRAMS)


@pytest.mark.parametrize("name", PROGRAMS)
def test_build_is_fresh(name):
    assert MANIFEST[name]["sources"] == compile_p4.source_hashes(PROGRAMS[name]), "run make build"


@pytest.mark.parametrize("name", PROGRAMS)
def test_build_is_unedited_and_holds_no_paths(name):
    for file, digest in MANIFEST[name]["outputs"].items():
        assert compile_p4.digest(compile_p4.BUILD / file) == digest
        assert '"/' not in (compile_p4.BUILD / file).read_text()


@pytest.mark.skipif(not shutil.which(compile_p4.COMPILER), reason="p4c is absent")
def test_router_compiles_without_warnings(tmp_path):
    written = compile_p4.compile_program("meadcast", PROGRAMS["meadcast"], tmp_path)
    assert {path.name for path in written} == set(MANIFEST["meadcast"]["outputs"])
