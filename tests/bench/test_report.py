import itertools
from html.parser import HTMLParser

import pytest

from meadcast.bench import compare_report, report, results, views
from meadcast.bench.compare import upgraded
from meadcast.bench.report import Section, Table, layout
from meadcast.bench.report.charts import Series, bars, lines
from meadcast.lab import Target
from meadcast.topology import load

NAME = """<script>"'&amp;</style>"""


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {(name, value) for name, value in attributes}

    def handle_data(self, data):
        self.texts.append(data)


def test_names_stay_text_and_the_page_needs_no_other_file():
    network = {"routers": [NAME, "r2"], "links": [[NAME, "r2"]], "lans": {"lan": NAME}}
    group = {"sender_lans": {"host": "lan"}, "receiver_lans": [], "capable": [NAME]}
    links = [{"from": "r2", "to": NAME, "load": 3}, {"from": "host", "to": NAME, "load": 7}]
    series = [Series(NAME, "meadcast", {NAME: 1, "other": -1})]
    sections = [
        Section(NAME, NAME, [Table([NAME], [[NAME]])], [bars(NAME, series, str)], [NAME]),
        Section("", "", figures=[lines(NAME, NAME, series, str)]),
        views.map_section(network, group, {NAME: {"links": links, "network_cost": 10}}, NAME),
    ]
    result = results.heading("uc1", Target.EMBEDDED) | {"command": NAME}
    page = Page(report.as_html(NAME, result, sections))
    assert not page.tags & {"script", "link", "img", "iframe"}
    assert all(value.startswith("#") for name, value in page.attributes if name in ("href", "src"))
    assert page.texts.count(NAME) > 10
    assert f"{NAME} to r2: 3.00 bytes for each byte of the stream" in page.texts
    assert f"{NAME} to lan: 7.00 bytes for each byte of the stream" in page.texts


def test_a_table_is_markdown():
    assert Table(["Name", "N"], [["a|b", "12345"]]).markdown().splitlines() == [
        "| Name |     N |",
        "| ---- | ----: |",
        "| a\\|b | 12345 |",
    ]


def test_an_earlier_run_is_not_replaced(tmp_path):
    (tmp_path / "uc1.html").touch()
    assert [path.name for path in report.unused_paths(tmp_path, "uc1")] == [
        "uc1-2.json",
        "uc1-2.html",
    ]


@pytest.mark.parametrize("name", ["diamond", "campus"])
def test_the_map_keeps_routers_apart_and_on_the_page(name):
    network = results.network(load(name))
    at = layout.place(network["routers"], dict.fromkeys(map(tuple, network["links"]), 1), 1000, 700)
    assert all(0 <= z.real <= 1000.001 and 0 <= z.imag <= 700.001 for z in at.values())
    assert min(abs(a - b) for a, b in itertools.combinations(at.values(), 2)) > 25


def test_it_says_where_meadcast_loses():
    keys = "network_cost upstream_cost stress_max stress_mean stretch_mean state_entries outage"
    even = dict.fromkeys([*keys.split(), "control_rate"], 1)
    runs = {
        "meadcast": even | {"network_cost": 42, "outage": 1.1},
        "hbh": even | {"network_cost": 40, "state_entries": 30},
    }
    assert compare_report.losses(runs, {"meadcast": "MEADcast", "hbh": "HBH"}) == [
        "Network bytes: MEADcast (42.0) loses to HBH (40.0)."
    ]


def test_a_larger_deployment_holds_the_smaller():
    few, more, all_routers = (set(upgraded(load("campus"), share, 1)) for share in (20, 40, 100))
    assert few < more < all_routers
    assert [len(few), len(more), len(all_routers)] == [8, 16, 39]
