"""The manual's `sh` and `python` blocks run, each page from top to bottom, and its links lead
somewhere. Blocks that a test cannot run are marked `text`.
"""

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
OPTIONAL_TOOLS = ("ffmpeg", "iperf", "openssl", "ping", "tshark")


def page_name(page):
    return page.name


@pytest.mark.parametrize("page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=page_name)
def test_examples_run(page, tmp_path, request):
    script = "".join(
        code if language == "sh" else f"python -c {shlex.quote(code)}\n"
        for language, code in EXAMPLE.findall(page.read_text())
    )
    for tool in OPTIONAL_TOOLS:
        if re.search(rf"\b{tool} ", script) and not shutil.which(tool):
            pytest.skip(f"{tool} is absent")
    if re.search(r"meadcast[ .](lab|demo|bench)", script):
        request.getfixturevalue("lab_name")
    if re.search("meadcast (send|router) ", script):
        request.getfixturevalue("needs_tun")

    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    log = tmp_path / "examples.log"
    with log.open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-exo", "pipefail", "-c", script],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        try:
            assert shell.wait() == 0, log.read_text(errors="replace")[-4000:]
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=page_name)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / file if file else page
        assert linked.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_readme_lists_every_page():
    assert [p.name for p in PAGES[1:] if f"(docs/{p.name})" not in PAGES[0].read_text()] == []
