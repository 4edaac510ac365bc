from html.parser import HTMLParser

from meadcast.bench import compare_report, report, results, views
from meadcast.bench.compare import upgraded
from meadcast.bench.report import Section, Table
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
    assert not page.tags & {"script", "img", "iframe"}
    targets = {value for name, value in page.attributes if name in ("href", "src")}
    assert targets == {"data:,", "#part-0", "#part-1", "#part-2"}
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


def test_it_says_where_meadcast_wins_and_loses():
    keys = "network_cost upstream_cost stress_max stress_mean stretch_mean state_entries outage"
    even = dict.fromkeys([*keys.split(), "control_rate"], 1)
    runs = {
        "meadcast": even | {"network_cost": 42, "outage": 1.1},
        "hbh": even | {"network_cost": 40, "state_entries": 30},
    }
    assert compare_report.losses(runs, {"meadcast": "MEADcast", "hbh": "HBH"}) == [
        "Network bytes: MEADcast (42.0) loses to HBH (40.0)."
    ]
    assert compare_report.wins(runs, {"meadcast": "MEADcast", "hbh": "HBH"}) == [
        "Router entries: MEADcast (1) beats HBH (30)."
    ]


def comparison(outages):
    keys = "network_cost upstream_cost stress_max stress_mean stretch_mean state_entries"
    even = dict.fromkeys([*keys.split(), "control_rate", "recovered"], 1)
    even |= dict.fromkeys(["lost", "duplicates", "duplicates_in_failure"], 0) | {"links": []}
    traits = dict.fromkeys(["routers", "receivers", "control", "repair", "uses_routers"], "some")
    result = {
        "runs": [
            even | {"scheme": name, "deployment": share, "outage": outage}
            for name, outage in outages.items()
            for share in (40, 100)
        ],
        "schemes": {name: traits | {"title": name} for name in outages},
        "network": {"routers": ["a", "b"], "links": [["a", "b"]], "lans": {}},
        "capable": {"100": []},
        "failed_link": ["a", "b"],
        "failures": [],
        "sender_lans": {},
    }
    result |= dict.fromkeys(["receivers", "datagrams_per_second", "size", "seed"], 1)
    return compare_report.sections(result)


def test_noise_is_not_drawn():
    full, partial, *_ = comparison({"unicast": 0.05, "meadcast": 0.2})
    assert full.figures == partial.figures == []
    assert "outage" in full.remarks[0]
    (chart,) = comparison({"unicast": 0.05, "meadcast": 0.2, "hbh": 3})[0].figures
    unicast, meadcast, hbh = (float(bar.get("width")) for bar in chart.iter("rect"))
    assert unicast == meadcast < hbh


def test_schemes_that_did_not_run_are_not_explained():
    texts = " ".join(section.text for section in comparison({"unicast": 0, "frm": 1}))
    assert "frm needs all routers" in texts
    assert "OMCP" not in texts and "IP multicast" not in texts


def test_a_larger_deployment_holds_the_smaller():
    few, more, all_routers = (set(upgraded(load("campus"), share, 1)) for share in (20, 40, 100))
    assert few < more < all_routers
    assert [len(few), len(more), len(all_routers)] == [8, 16, 39]
