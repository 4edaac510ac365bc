"""The report of the comparison of schemes."""

from collections.abc import Callable, Collection, Iterable, Mapping
from statistics import median_low
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

from meadcast.bench import views
from meadcast.bench.report import Section, Table
from meadcast.bench.report.charts import Series, bars, lines
from meadcast.bench.result_format import CompareResult, Run

_OURS = "meadcast"
_Key = Literal[
    "network_cost",
    "upstream_cost",
    "stress_max",
    "stress_mean",
    "stretch_mean",
    "state_entries",
    "control_rate",
    "outage",
]


class _Measure(NamedTuple):
    """Less is better in each."""

    key: _Key
    title: str
    show: Callable[[float], str]
    noise: float = 0  # a smaller difference is none


_MEASURES = (
    _Measure("network_cost", "Network bytes", "{:,.1f}".format, 0.1),
    _Measure("upstream_cost", "Upstream bytes", "{:,.2f}".format, 0.02),
    _Measure("stress_max", "Worst link stress", "{:,.0f}".format),
    _Measure("stress_mean", "Mean link stress", "{:.2f}".format, 0.01),
    _Measure("stretch_mean", "Mean stretch", "{:.2f}".format, 0.01),
    _Measure("state_entries", "Router entries", "{:,.0f}".format),
    _Measure("control_rate", "Control, bytes/s", "{:,.0f}".format, 500),
    _Measure("outage", "Outage, s", "{:.2f}".format, 0.25),
)
_UNITS = (
    "Less is better in each. Bytes are those of data frames, for each byte of the stream. Stress "
    "is the copies of a datagram on one link. Stretch is the routers crossed over unicast's. "
    "Router entries are those held for this group. Control traffic is summed over all links. "
    "Outages that differ by less than 0.25 s, and control traffic by less than 500 bytes/s, are "
    "the same but for noise. The charts draw them alike, and the table has them as measured."
)
_ALIKE = "No scheme differs from another by more than noise in: {}."


def sections(result: CompareResult) -> list[Section]:
    runs = result["runs"]
    full = {run["scheme"]: run for run in runs if run["deployment"] == 100}
    titles = {name: each["title"] for name, each in result["schemes"].items()}
    group = {**result, "capable": result["capable"]["100"]}
    maps = {titles[name]: run for name, run in full.items()}
    return [
        _full(result, full, titles),
        *([_partial(result, titles)] if len(runs) > len(full) else []),
        _needs(result),
        views.map_section(result["network"], group, maps, "With every router upgraded"),
    ]


def wins(runs: Mapping[str, Run], titles: Mapping[str, str]) -> list[str]:
    """A sentence for each measure in which MEADcast does better than another scheme."""
    return _verdicts(runs, titles, "beats", lambda ours, theirs: theirs - ours)


def losses(runs: Mapping[str, Run], titles: Mapping[str, str]) -> list[str]:
    """A sentence for each measure in which another scheme does better than MEADcast."""
    return _verdicts(runs, titles, "loses to", lambda ours, theirs: ours - theirs)


def _verdicts(
    runs: Mapping[str, Run],
    titles: Mapping[str, str],
    verb: str,
    margin: Callable[[float, float], float],
) -> list[str]:
    sentences = []
    for key, title, show, noise in _MEASURES if _OURS in runs else ():
        ours = runs[_OURS][key]
        ranked = sorted((run[key], titles[name]) for name, run in runs.items())
        if rivals := [f"{name} ({show(v)})" for v, name in ranked if margin(ours, v) > noise]:
            sentences.append(f"{title}: MEADcast ({show(ours)}) {verb} {', '.join(rivals)}.")
    return sentences


def levelled(values: Iterable[float], noise: float) -> dict[float, float]:
    """What to draw for each value: its cluster's median, if only noise parts that cluster."""
    groups: list[list[float]] = []
    for value in sorted(set(values)):
        if not groups or value - groups[-1][-1] > noise:
            groups.append([])
        groups[-1].append(value)
    return {
        value: median_low(group) if group[-1] - group[0] <= noise else value
        for group in groups
        for value in group
    }


def _charts(
    runs: Collection[Run], chart: Callable[[_Measure, Mapping[float, float]], Element]
) -> tuple[list[Element], list[str]]:
    """A chart for each measure that tells schemes apart, and a remark on the others."""
    figures, alike = [], []
    for measure in _MEASURES:
        drawn = levelled((run[measure.key] for run in runs), measure.noise)
        if len(set(drawn.values())) > 1:
            figures.append(chart(measure, drawn))
        else:
            alike.append(measure.title.partition(",")[0].lower())
    return figures, [_ALIKE.format(", ".join(alike))] * (bool(alike) and len(runs) > 1)


def _cells(run: Run) -> list[str]:
    cells = [measure.show(run[measure.key]) for measure in _MEASURES]
    if not run["recovered"]:
        cells[-1] = f"over {cells[-1]}"
    return [*cells, f"{run['lost']:,}", f"{run['duplicates'] + run['duplicates_in_failure']:,}"]


def _heading(*first: str) -> list[str]:
    return [*first, *(measure.title for measure in _MEASURES), "Lost earlier", "Duplicates"]


def _full(result: CompareResult, runs: Mapping[str, Run], titles: Mapping[str, str]) -> Section:
    def chart(measure: _Measure, drawn: Mapping[float, float]) -> Element:
        rough = {level for v, level in drawn.items() if measure.show(v) != measure.show(level)}
        series = [
            Series(titles[name], name, {titles[name]: drawn[run[measure.key]]})
            for name, run in runs.items()
        ]
        return bars(measure.title, series, lambda v: "about " * (v in rough) + measure.show(v))

    figures, alike = _charts(runs.values(), chart)
    text = (
        f"UC1 with {result['receivers']} receivers and {result['datagrams_per_second']} datagrams "
        f"of {result['size']:,} bytes a second. {_UNITS}"
    )
    text += " OMCP's mesh is random, and so are its figures." * ("omcp" in runs)
    table = Table(_heading("Scheme"), [[titles[name], *_cells(run)] for name, run in runs.items()])
    remarks = [*wins(runs, titles), *losses(runs, titles), *alike, *result["failures"]]
    return Section("With every router upgraded", text, [table], figures, remarks)


def _partial(result: CompareResult, titles: Mapping[str, str]) -> Section:
    order = list(titles)
    runs = sorted(result["runs"], key=lambda r: (order.index(r["scheme"]), r["deployment"]))
    shares = sorted({run["deployment"] for run in runs})
    own = {name: [run for run in runs if run["scheme"] == name] for name in titles}

    def series(name: str, key: _Key, drawn: Mapping[float, float]) -> Series:
        values = {run["deployment"]: drawn[run[key]] for run in own[name]}
        if not result["schemes"][name]["uses_routers"] and 100 in values and key != "outage":
            values = dict.fromkeys(shares, values[100]) | values
        return Series(titles[name], name, {f"{s}%": values[s] for s in shares if s in values})

    def chart(measure: _Measure, drawn: Mapping[float, float]) -> Element:
        plotted = [series(name, measure.key, drawn) for name in titles]
        return lines(measure.title, "routers upgraded", plotted, "{:,g}".format, apart=7)

    figures, alike = _charts(runs, chart)
    rows = [
        [titles[run["scheme"]], f"{run['deployment']}%", *_cells(run)]
        for run in runs
        if len(own[run["scheme"]]) > 1
    ]
    text = (
        f"Routers are upgraded in one random order (seed {result['seed']}), and the others are "
        "plain Linux routers."
    )
    if whole := [titles[name] for name in ("multicast", "frm") if own.get(name)]:
        text += f" {' and '.join(whole)} need{'s' * (len(whole) == 1)} all routers."
    text += " OMCP needs no router, so it is measured once." * bool(own.get("omcp"))
    fewest = {
        run["scheme"]: run
        for run in reversed(runs)
        if run["deployment"] == shares[0] or not result["schemes"][run["scheme"]]["uses_routers"]
    }
    verdicts = (*wins(fewest, titles), *losses(fewest, titles))
    remarks = [*(f"At {shares[0]}%. {sentence}" for sentence in verdicts), *alike]
    table = Table(_heading("Scheme", "Upgraded"), rows)
    return Section("With some routers upgraded", text, [table], figures, remarks)


def _needs(result: CompareResult) -> Section:
    heading = ("Scheme", "Of routers", "Of receivers", "Control traffic", "After a link fails")
    ran = {run["scheme"] for run in result["runs"]}
    rows = [
        [each["title"], each["routers"], each["receivers"], each["control"], each["repair"]]
        for name, each in result["schemes"].items()
        if name in ran
    ]
    fairness = (
        f"For the outage, the link {'-'.join(result['failed_link'])} fails. No scheme has to "
        "detect that: the benchmark gives every router new unicast routes at once, as an ideal "
        "routing protocol would. Unicast's outage is the time that this takes, and any more is "
        "the scheme's own."
    )
    text = "What a scheme asks of the network, and how it mends its tree."
    return Section(
        "What each needs", text, [Table(heading, rows, len(heading))], remarks=[fairness]
    )
