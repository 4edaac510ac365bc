"""The tables and figures that every report of experiments is made of."""

from collections.abc import Callable, Mapping, Sequence
from xml.etree.ElementTree import Element

from meadcast.bench.report import Section, Table
from meadcast.bench.report.charts import Series, bars
from meadcast.bench.report.network_map import network_map
from meadcast.bench.report.table import NOTHING, megabits, milliseconds, percent
from meadcast.bench.result_format import (
    ExperimentResult,
    Network,
    Saving,
    SchemeResult,
    ThesisFigure,
)

TITLES = {"unicast": "Unicast", "meadcast": "MEADcast", "multicast": "IP multicast"}
SAVINGS: Mapping[Saving, str] = {
    "network_saving": "Network saving",
    "upstream_saving": "Upstream saving",
}
COUNTING = (
    "Savings are against unicast, in Ethernet frame bytes for each byte of data delivered. The "
    "network is all links, with each LAN counted once; upstream is the sender's own link. "
    "Discovery and probes are in the measurement, but not in the prediction."
)
AGREEMENT = 0.01  # how far a measured saving may be from the predicted one


def label(result: ExperimentResult) -> str:
    if result["case"] == "everyone":
        return f"Everyone, {result['receivers']} receivers"
    return f"{result['case'].upper()}, {per_lan(result['per_stub'] or 1)}"


def per_lan(receivers: int) -> str:
    return f"{receivers} receiver{'s' * (receivers != 1)} per LAN"


def quoted(result: ExperimentResult, saving: str) -> str:
    return quote(result["thesis"].get(saving))


def quote(figure: ThesisFigure | None) -> str:
    """The thesis's figure, with its best in brackets."""
    return f"{percent(figure['usual'])} ({percent(figure['best'])})" if figure else NOTHING


def beside_prediction(scheme: ExperimentResult | SchemeResult) -> list[str]:
    return [percent(each[name]) for name in SAVINGS for each in (scheme, scheme["predicted"])]


def disagreement(results: Sequence[ExperimentResult]) -> float:
    return max(
        abs(scheme[name] - scheme["predicted"][name])
        for result in results
        for scheme in result["schemes"].values()
        for name in SAVINGS
    )


def agreement(results: Sequence[ExperimentResult]) -> str:
    worst = disagreement(results)
    text = f"Measured and predicted savings differ by at most {100 * worst:.2f} points."
    if worst > AGREEMENT:
        text += " Above 1 point, look for loss, or for a rate so low that discovery counts."
    return text


def delivery(rows: Mapping[str, SchemeResult], first: str) -> Table:
    """Each row is one scheme's result."""
    heading = (first, "Mbit/s", "Expected", "Lost", "Loss", "Duplicates", "Latency, ms")
    return Table(
        (*heading, "99% within, ms", "Jitter, ms", "Cores"),
        [
            (
                title,
                megabits(each["offered_rate"]),
                f"{each['expected']:,}",
                f"{each['lost']:,}",
                percent(each["loss"], 3),
                f"{each['duplicates']:,}",
                *map(milliseconds, (each["latency"], each["latency_p99"], each["jitter"])),
                f"{sum(each['cores'].values()):.2f}",
            )
            for title, each in rows.items()
        ],
    )


def delivery_section(tables: Sequence[Table]) -> Section:
    text = (
        "Datagrams are counted at every receiver. Latency and jitter are the median receiver's, "
        "and the 99th percentile the worst one's. Cores is the CPU time of switches, controller, "
        "senders and applications for each second."
    )
    return Section("Loss, latency and jitter", text, tables)


def by_scheme(
    title: str,
    results: Sequence[ExperimentResult],
    value: Callable[[SchemeResult], float],
    show: Callable[[float], str],
) -> Element:
    series = [
        Series(text, name, {label(r): value(r["schemes"][name]) for r in results})
        for name, text in TITLES.items()
        if all(name in result["schemes"] for result in results)
    ]
    return bars(title, series, show)


def transfer_section(results: Sequence[ExperimentResult]) -> Section:
    def cells(result: ExperimentResult, name: str) -> list[str]:
        each = result["schemes"][name].get("transfer") if name in result["schemes"] else None
        return [f"{each['seconds']:.2f}", percent(each["saving"])] if each else [NOTHING] * 2

    rows = [
        (
            label(result),
            cells(result, "unicast")[0],
            *cells(result, "meadcast"),
            quoted(result, "transfer_time_saving"),
            *cells(result, "multicast"),
            f"{sum(each['transfer']['lost'] for each in result['schemes'].values()):,}",
        )
        for result in results
    ]
    heading = ("Case", "Unicast, s", "MEADcast, s", "Time saved", "Thesis (best)")
    sample = results[0]["schemes"]["meadcast"]["transfer"]
    return Section(
        f"Transfer time: {sample['bytes'] / 1e3:,g} kB over {megabits(sample['link_rate'])} Mbit/s",
        "Every link on the way is limited, and the sender keeps a fixed number of bytes ahead of "
        "the slowest receiver. The thesis's transfers were limited by its CPUs instead.",
        [Table((*heading, "IP multicast, s", "Time saved", "Lost"), rows)],
        [by_scheme("Seconds", results, lambda s: s["transfer"]["seconds"], "{:.2f}".format)],
    )


def discovery_section(results: Sequence[ExperimentResult]) -> Section:
    rows = [
        (
            label(result),
            f"{each['start_seconds']:.2f}",
            f"{each['first_upstream_bytes']:,}",
            percent(each["upstream_share"], 2),
            f"{rate:,.0f}" if (rate := each.get("network_bytes_per_second")) else NOTHING,
            percent(each.get("network_share"), 2),
            megabits(result["rate"]),
        )
        for result in results
        for each in [result["discovery"]]
    ]
    heading = ("Case", "Start to plan, s", "First round, upstream bytes", "Share of upstream")
    return Section(
        "The cost of discovery",
        "The start includes launching the sender. The shares are those of later rounds and probes "
        "in the stream's bytes. The thesis has 0.42% upstream and 0.62% on all links.",
        [Table((*heading, "All links, bytes/s", "Share of all links", "At Mbit/s"), rows)],
    )


def map_section(
    network: Network,
    group: Mapping[str, object],
    schemes: Mapping[str, Mapping[str, object]],
    of: str,
) -> Section:
    return Section(
        "Each link's load",
        f"{of}. A link's number is the frame bytes that it carried for each byte of the stream, so "
        "about the number of copies. Choose a scheme; its total is on its button.",
        figures=[network_map(network, group, schemes)],
    )


def titled(result: ExperimentResult) -> dict[str, SchemeResult]:
    return {TITLES[name]: each for name, each in result["schemes"].items()}
