"""The pages of the controller, a sender and a Linux router, as a browser shows them."""

import contextlib
import re
import subprocess
import sys
import urllib.error
import urllib.request

import pytest

from meadcast.lab.browsing import page_url
from meadcast.lab.sending import running_sender
from meadcast.lab.stream import Source
from meadcast.topology import edit, load

GROUP = ["c3001", "c5002", "c5003", "c6004", "c6005"]
RED = "rgb(220, 16, 16)"


@pytest.fixture(scope="module")
def lab(chromium, make_module_lab, needs_tun):
    return make_module_lab(edit.deploy(load("figure-2-5"), linux="r6"))


@pytest.fixture(scope="module")
def stream(lab):
    with (
        lab.sink(GROUP, 5001),
        running_sender(lab, "c1001", GROUP, 5001, ["--listen", "9300"]) as sender,
    ):
        sender.wait()
        with Source(sender.send, rate=50, size=1000):
            yield


def lab_page(lab, *arguments):
    command = [sys.executable, "-m", "meadcast", "lab", "page", "--lab", lab.name, *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@contextlib.contextmanager
def opened(browser, lab, *arguments):
    with lab_page(lab, *arguments) as process:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0]
            browser.get(url)
            yield url
        finally:
            process.terminate()
    assert process.returncode == 0


def links(browser, condition):
    lines = browser.each("line", f"[e.textContent.split(':')[0], {condition}]")
    return {name for name, chosen in lines if chosen}


def test_the_network_shows_loads_drops_and_a_failure(browser, lab, stream, eventually):
    def red():
        return links(browser, f"getComputedStyle(e).stroke === '{RED}'")

    with opened(browser, lab) as url:
        assert [row[:2] for row in browser.rows("Switches")] == [
            [f"r{n}", "programmed"] for n in range(1, 6)
        ]
        # Nothing that the controller reads is at either end of the link from r6 to its LAN.
        counted = (
            "r1 to r2, r2 to r3, r2 to r4, r4 to r5, r4 to r6, r1 to s10, r3 to s30, r5 to s50"
        )
        eventually(lambda: links(browser, "e.matches('.busy')") == set(counted.split(", ")))
        assert "r6 to s60: not counted, back: not counted" in browser.each("line")

        with lab.open_socket("c3001") as udp:
            udp.sendto(b"lost", ("fd14::dead", 9))
        eventually(
            lambda: ["no_route", "r3", "1"] in [r[:3] for r in browser.rows("Drops by reason")]
        )

        eventually(lambda: not red())
        lab.silence("r2", "r3")
        eventually(lambda: red() == {"r2 to r3"})
        assert "The link from r2 to r3 is down." in browser.each(".notes li")
        lab.restore("r2", "r3")
        eventually(lambda: not red() and browser.tiles()["links up"] == "5 of 5")
        assert set(browser.requests()) == {url}
    eventually(lambda: browser.each("#lost", "e.checkVisibility()") == [True])


def test_the_sender_shows_its_tree_its_saving_and_why_unicast(browser, lab, stream, eventually):
    def saves(share):
        return browser.tiles()["of upstream bytes saved now"] == f"{share:.0%}"

    with opened(browser, lab, "c1001", "9300"):
        routers = [f"fd14::{n}" for n in range(1, 7)]
        eventually(lambda: sorted(browser.each(".node.capable text")) == routers)
        eventually(lambda: browser.tiles()["receivers by MEADcast"] == "5 of 5")

        lab.configure("r1,r2,r3", mode="off")
        eventually(lambda: browser.each(".node.direct text") == ["[fd14::2:30:1]:5001"])
        why = ["[fd14::2:30:1]:5001", "unicast", "no MEADcast router answers on its path"]
        eventually(lambda: browser.rows("Unicast and trouble") == [why])
        # One unicast packet and one with a split map and six addresses, in place of five.
        eventually(lambda: saves(1 - (1048 + 1048 + 16 + 8 + 6 * 16) / (5 * 1048)))
        lab.configure("all", mode="extended")


def test_a_linux_router_shows_its_counters(browser, lab, stream, eventually):
    def copies():
        return {row[0]: int(row[1].replace(",", "")) for row in browser.rows("Packets by kind")}

    with opened(browser, lab, "r6"):
        assert browser.tiles()["MEADcast"] == "serving"
        assert ["Answers from", "fd14::6"] in browser.rows("Settings")
        counted = lab.router_status("r6")["packets"]["m2u"]
        shown = eventually(lambda: (n := copies().get("m2u", 0)) > counted and n)
        assert shown <= lab.router_status("r6")["packets"]["m2u"]


def test_a_page_is_read_only_and_ends_with_its_block(lab):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with page_url(lab) as url, pytest.raises(urllib.error.HTTPError, match="405"):
        direct.open(url, b"change")
    with pytest.raises(urllib.error.URLError, match="refused"):
        direct.open(url)


@pytest.mark.parametrize(
    ("arguments", "cure"), [("c5002", "give the address of its --listen"), ("nobody", "nobody")]
)
def test_a_page_that_is_not_there_is_refused(lab, arguments, cure):
    with lab_page(lab, arguments) as process:
        (line,) = process.stderr.read().splitlines()
    assert process.returncode == 1 and cure in line
