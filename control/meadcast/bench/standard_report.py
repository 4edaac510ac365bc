"""The report of the standard experiments."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from xml.etree.ElementTree import Element

from meadcast.bench import thesis, views
from meadcast.bench.report import Section, Table
from meadcast.bench.report.charts import Series, bars, lines
from meadcast.bench.report.table import MET, MISSED, NOTHING, megabits, percent
from meadcast.bench.result_format import (
    ExperimentResult,
    LossTarget,
    Saving,
    SavingTarget,
    StandardResult,
)

_SAVING_COLUMNS = ("Network saving", "Predicted", "Upstream saving", "Predicted")
_PROCESSES = ("switches", "senders", "controller", "applications")


def sections(result: StandardResult) -> list[Section]:
    """A part with no results is left out; the first section says why."""
    parts = result["experiments"]
    savings = parts["savings"]
    usual = [each for each in savings if each["case"] == "uc1" and each["per_stub"] in (1, 5)]
    largest = [each for each in usual if each["per_stub"] == 5]

    def load_map(results: Sequence[ExperimentResult]) -> Section:
        (each,) = results
        return views.map_section(result["network"], each, views.titled(each), views.label(each))

    wanted: list[tuple[Callable[[Sequence[ExperimentResult]], Section], list[ExperimentResult]]] = [
        (_savings, savings),
        (load_map, largest),
        (lambda loads: _delivery(loads, largest), parts["load"]),
        (_planning, usual + parts["planning"]),
        (_sizes, sorted(largest + parts["sizes"], key=itemgetter("size"))),
        (_support, usual + parts["support"]),
        (views.transfer_section, [r for r in savings if "transfer" in r["schemes"]["meadcast"]]),
        (views.discovery_section, usual),
    ]
    return [_targets(result), *(make(results) for make, results in wanted if results)]


def _targets(result: StandardResult) -> Section:
    def row(target: SavingTarget | LossTarget) -> tuple[str, ...]:
        verdict = MET if target["met"] else MISSED
        if "under" in target:
            slow = "" if target["kept_pace"] else " (not at that rate)"
            goal, measured = f"under {percent(target['under'])}", percent(target["measured"], 3)
            return target["what"], goal, measured + slow, NOTHING, target["thesis"], verdict
        goal, figures = percent(target["at_least"], 0), (target["measured"], target["predicted"])
        return target["what"], goal, *map(percent, figures), views.quote(target["thesis"]), verdict

    # The heavy runs are for loss; one that overloads the machine says nothing about savings.
    light = [
        each for name, part in result["experiments"].items() if name != "load" for each in part
    ]
    remarks = [f"{views.agreement(light)} The runs for loss are left out."] if light else []
    heading = ("What", "Target", "Measured", "Predicted", "Thesis (its best)", "Verdict")
    text = "The targets are set for the embedded switch on two cores. The thesis is Adrian "
    text += "Schmidt's of 2024, which measured a Linux router on the same campus."
    table = Table(heading, [row(target) for target in result["targets"]])
    return Section("Targets", text, [table], remarks=[*remarks, *result["failures"]])


def _savings(results: Sequence[ExperimentResult]) -> Section:
    def table(saving: Saving) -> Table:
        rows = [
            (
                views.label(each),
                f"{each['size']:,}",
                *map(percent, (each[saving], each["predicted"][saving])),
                views.quoted(each, saving),
                percent(each["schemes"]["multicast"][saving]),
            )
            for each in results
        ]
        heading = (views.SAVINGS[saving], "Datagram", "MEADcast", "Predicted", "Thesis (its best)")
        return Table((*heading, "IP multicast"), rows)

    cases = [[each for each in results if each["case"] == case] for case in ("uc1", "uc2")]
    figures = [_curve(case, saving) for case in cases if case for saving in views.SAVINGS]
    return Section("Savings", views.COUNTING, [table(saving) for saving in views.SAVINGS], figures)


def _curve(results: Sequence[ExperimentResult], saving: Saving) -> Element:
    def series(title: str, style: str, value: Callable[[ExperimentResult], float]) -> Series:
        return Series(title, style, {str(each["per_stub"]): value(each) for each in results})

    return lines(
        f"{results[0]['title']}: {views.SAVINGS[saving].lower()}",
        "receivers per LAN",
        [
            series("MEADcast", "meadcast", itemgetter(saving)),
            series("predicted", "predicted", lambda r: r["predicted"][saving]),
            series("IP multicast", "multicast", lambda r: r["schemes"]["multicast"][saving]),
            series("thesis", "thesis", lambda r: r["thesis"][saving]["usual"]),
            series("its best", "best", lambda r: r["thesis"][saving]["best"]),
        ],
        lambda value: percent(value, 0),
    )


def _delivery(loads: Sequence[ExperimentResult], usual: Sequence[ExperimentResult]) -> Section:
    heavy = {
        f"{views.label(each)}, {megabits(each['rate'])} Mbit/s": each["schemes"]["meadcast"]
        for each in loads
    }
    cores = [
        (name, *(f"{r['cores'][kind]:.2f}" for kind in _PROCESSES)) for name, r in heavy.items()
    ]
    return views.delivery_section(
        [
            views.delivery(heavy, "MEADcast under load"),
            Table(("Cores used", *map(str.capitalize, _PROCESSES)), cores),
            *(views.delivery(views.titled(each), views.label(each)) for each in usual),
        ]
    )


def _variations(
    results: Sequence[ExperimentResult], name: Callable[[ExperimentResult], str], first: str
) -> tuple[list[Table], list[Element]]:
    ordered = sorted(results, key=itemgetter("per_stub"))
    rows = [
        (name(each), str(each["per_stub"]), f"{each['size']:,}", *views.beside_prediction(each))
        for each in ordered
    ]
    figures = []
    for saving, title in views.SAVINGS.items():
        series = [
            Series(
                views.per_lan(n), style, {name(r): r[saving] for r in ordered if r["per_stub"] == n}
            )
            for n, style in ((1, "few"), (5, "meadcast"))
        ]
        figures.append(bars(f"UC1: {title.lower()}", [s for s in series if s.values], percent))
    return [Table((first, "Receivers per LAN", "Datagram", *_SAVING_COLUMNS), rows)], figures


def _planning(results: Sequence[ExperimentResult]) -> Section:
    def name(each: ExperimentResult) -> str:
        return " ".join(each["planning"]).removeprefix("--planner ") or "cheapest"

    text = (
        "The default is the cheapest planner, with extended rules and lists of up to 32 addresses. "
        "The thesis's planner uses the base rules. Each sends its best datagram size."
    )
    return Section("Planner, rules and list length", text, *_variations(results, name, "Planner"))


def _sizes(results: Sequence[ExperimentResult]) -> Section:
    text = (
        "Small datagrams carry the same list for less data, and large ones leave it little room. "
        "Unicast sends the same size, or beside MEADcast's best size its own best."
    )

    def name(each: ExperimentResult) -> str:
        best = each["size"] != each["schemes"]["unicast"]["size"]
        return f"{each['size']:,} bytes{' (best)' * best}"

    return Section("Datagram size", text, *_variations(results, name, "Size"))


def _support(results: Sequence[ExperimentResult]) -> Section:
    def name(each: ExperimentResult) -> str:
        return f"{' '.join(each['support']) or 'all'} ({len(each['capable'])})"

    (table,), figures = _variations(results, name, "Capable routers")
    known = [
        thesis.SUPPORT.get((" ".join(each["support"]) or "all", each["per_stub"] or 1))
        for each in sorted(results, key=itemgetter("per_stub"))
    ]
    rows = [(*row, percent(figure)) for row, figure in zip(table.rows, known, strict=True)]
    text = "The others are plain Linux routers. L1 is the core, L2 distribution and L3 access."
    heading = (*table.heading, "Thesis, network")
    return Section("Partial support", text, [Table(heading, rows)], figures)
