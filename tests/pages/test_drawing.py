"""Pages that need no lab, in a browser: large networks, and names that look like markup."""

import itertools
from xml.sax.saxutils import quoteattr

import pytest

from meadcast.cli import main
from meadcast.pages import layout, network_page
from meadcast.pages.counters import Gauge, Reading
from meadcast.pages.network_page import LinkView, NetworkView, SwitchView
from meadcast.pages.sender_page import SenderPage

MARKUP = "<img src=x onerror=alert(1)></script>"


@pytest.fixture
def show(browser, tmp_path):
    def load(html=None):
        if html:
            (tmp_path / "page.html").write_text(html)
        browser.get((tmp_path / "page.html").as_uri())

    return load


def plan_page(tmp_path, names):
    nodes = "".join(f"<node id={quoteattr(name)}/>" for name in names)
    edges = "".join(
        f"<edge source={quoteattr(name)} target={quoteattr(names[n // 4])}/>"
        for n, name in enumerate(names[1:])
    )
    (graph := tmp_path / "net.graphml").write_text(
        f"<graphml><graph>{nodes}{edges}</graph></graphml>"
    )
    assert main(["plan", str(graph), "--html", str(tmp_path / "page.html")]) == 0


def without_refresh(html):
    """A file has no server to ask."""
    return html[: html.rindex("<script>")]


def test_the_names_of_250_routers_can_be_read_at_full_size(browser, show, tmp_path):
    plan_page(tmp_path, names := [f"router-{n}" for n in range(250)])
    show()
    browser.find_element("css selector", ".zoom input").click()
    box = "e.getBoundingClientRect()"
    drawn = dict(browser.each(".columns > :last-child .node > text", f"[e.textContent, {box}]"))
    assert drawn.keys() == {*names, "sender"}
    assert min(each["height"] for each in drawn.values()) >= 12
    for a, b in itertools.combinations(drawn.values(), 2):
        apart = max(a["left"] - b["right"], b["left"] - a["right"])
        assert max(apart, a["top"] - b["bottom"], b["top"] - a["bottom"]) > 0
    assert len(browser.rows("Routers to upgrade first")) == 5
    assert browser.requests() == []


def test_a_graphs_names_stay_text(browser, show, tmp_path):
    plan_page(tmp_path, [MARKUP, "a&amp;b", "Zürich"])
    show()
    assert {MARKUP, "a&amp;b", "Zürich"} <= set(browser.each(".node > title"))
    assert browser.each("img, script") == []


def test_a_switchs_words_stay_text(browser, show):
    drops = Reading({MARKUP: 3}, {})
    switches = {"r1": SwitchView("incompatible", "base", MARKUP, drops, drops)}
    links, placed = [LinkView("r1", "r2", "down", None, 8e6)], layout.arrange(["r1", "r2"], [])
    view = NetworkView(MARKUP, switches, ["r1", "r2"], links, [], MARKUP, placed)
    show(without_refresh(network_page.render(view)))
    assert browser.title == f"MEADcast network: {MARKUP}"
    assert f"r1: {MARKUP}" in browser.each(".notes li")
    assert browser.rows("Drops by reason") == [[MARKUP, "3", ""]]
    assert browser.each("img") == []


def test_a_large_group_is_drawn_as_counts(browser, show):
    served = {"via": "fd00::1", "why": "", "trouble": "", "joined": False, "shared": False}
    next_door = served | {"via": None, "joined": True, "shared": True}
    states = {f"[fd00:1::{n:x}]:5001": served if n > 1 else next_door for n in range(9_000)}
    states |= {f"[fd00:2::{n:x}]:5001": served | {"via": None, "why": "far"} for n in range(1_000)}
    router = {"router": "fd00::1", "hop": 1, "receivers": list(states), "routers": []}
    tree = {"receivers": [], "routers": [router]}
    status = {"source": "fd00::9", "states": states, "saving": 0.5, "counters": {}, "tree": tree}
    show(without_refresh(SenderPage().render(status, 0)))
    labels = {"sender", "fd00::1", "9,000 by MEADcast", "1,000 by unicast"}
    assert set(browser.each(".node > text")) == labels
    assert browser.tiles()["share a copy with their LAN"] == "2"
    assert browser.rows("Unicast and trouble")[-1] == ["and 950 more", "unicast", "far"]


def test_a_rate_needs_two_readings_of_a_counter_that_has_not_started_afresh():
    gauge = Gauge()
    assert gauge.read({"a": 100, "b": 50}, 10).rates == {}
    assert gauge.read({"a": 400, "b": 5, "c": 7}, 12).rates == {"a": 150}
    assert gauge.read({"a": 999}, 12.1) == ({"a": 999}, {"a": 150})
    assert gauge.read({"a": 2000}, 500).rates == {}
