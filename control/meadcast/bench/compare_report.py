"""The report of the comparison of schemes."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from meadcast.bench import views
from meadcast.bench.report import Section, Table
from meadcast.bench.report.charts import Series, bars, lines
from meadcast.bench.results import Result

_OURS = "meadcast"


class _Measure(NamedTuple):
    """Less is better in each."""

    key: str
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
    "Outages that differ by less than 0.25 s are the same, but for the machine's scheduling. "
    "OMCP's mesh is random, and so are its figures."
)


def sections(result: Result) -> list[Section]:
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


def losses(runs: Mapping[str, Result], titles: Mapping[str, str]) -> list[str]:
    """A sentence for each measure in which another scheme does better than MEADcast."""
    sentences = []
    for key, title, show, noise in _MEASURES if _OURS in runs else ():
        ours = runs[_OURS][key]
        better = sorted((run[key], titles[name]) for name, run in runs.items())
        if rivals := [f"{name} ({show(value)})" for value, name in better if value < ours - noise]:
            sentences.append(f"{title}: MEADcast ({show(ours)}) loses to {', '.join(rivals)}.")
    return sentences


def _cells(run: Result) -> list[str]:
    cells = [measure.show(run[measure.key]) for measure in _MEASURES]
    if not run["recovered"]:
        cells[-1] = f"over {cells[-1]}"
    return [*cells, f"{run['lost']:,}", f"{run['duplicates'] + run['duplicates_in_failure']:,}"]


def _heading(*first: str) -> list[str]:
    return [*first, *(measure.title for measure in _MEASURES), "Lost earlier", "Duplicates"]


def _full(result: Result, runs: Mapping[str, Result], titles: Mapping[str, str]) -> Section:
    figures = [
        bars(title, [Series(titles[n], n, {titles[n]: run[key]}) for n, run in runs.items()], show)
        for key, title, show, _ in _MEASURES
    ]
    text = (
        f"UC1 with {result['receivers']} receivers and {result['datagrams_per_second']} datagrams "
        f"of {result['size']:,} bytes a second. {_UNITS}"
    )
    table = Table(_heading("Scheme"), [[titles[name], *_cells(run)] for name, run in runs.items()])
    remarks = [*losses(runs, titles), *result["failures"]]
    return Section("With every router upgraded", text, [table], figures, remarks)


def _partial(result: Result, titles: Mapping[str, str]) -> Section:
    order = list(titles)
    runs = sorted(result["runs"], key=lambda r: (order.index(r["scheme"]), r["deployment"]))
    shares = sorted({run["deployment"] for run in runs})
    own = {name: [run for run in runs if run["scheme"] == name] for name in titles}

    def series(name: str, key: str) -> Series:
        values = {run["deployment"]: run[key] for run in own[name]}
        if not result["schemes"][name]["uses_routers"] and 100 in values and key != "outage":
            values = dict.fromkeys(shares, values[100]) | values
        return Series(titles[name], name, {f"{s}%": values[s] for s in shares if s in values})

    def plotted(key: str) -> Sequence[Series]:
        return [series(name, key) for name in titles]

    figures = [
        lines(title, "routers upgraded", plotted(key), "{:,g}".format, apart=7)
        for key, title, *_ in _MEASURES
    ]
    rows = [
        [titles[run["scheme"]], f"{run['deployment']}%", *_cells(run)]
        for run in runs
        if len(own[run["scheme"]]) > 1
    ]
    text = (
        f"Routers are upgraded in one random order (seed {result['seed']}), and the others are "
        "plain Linux routers. IP multicast and FRM need all routers. OMCP needs none, so it is "
        "measured once."
    )
    fewest = {
        run["scheme"]: run
        for run in reversed(runs)
        if run["deployment"] == shares[0] or not result["schemes"][run["scheme"]]["uses_routers"]
    }
    remarks = [f"At {shares[0]}%. {sentence}" for sentence in losses(fewest, titles)]
    table = Table(_heading("Scheme", "Upgraded"), rows)
    return Section("With some routers upgraded", text, [table], figures, remarks)


def _needs(result: Result) -> Section:
    heading = ("Scheme", "Of routers", "Of receivers", "Control traffic", "After a link fails")
    keys = ("title", "routers", "receivers", "control", "repair")
    rows = [[each[key] for key in keys] for each in result["schemes"].values()]
    fairness = (
        f"For the outage, the link {'-'.join(result['failed_link'])} fails. No scheme has to "
        "detect that: the benchmark gives every router new unicast routes at once, as an ideal "
        "routing protocol would. Unicast's outage is the time that this takes, and any more is "
        "the scheme's own."
    )
    text = "What a scheme asks of the network, and how it mends its tree."
    return Section("What each needs", text, [Table(heading, rows, len(keys))], remarks=[fairness])
