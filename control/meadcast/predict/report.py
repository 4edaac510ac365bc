"""A prediction as text and as JSON."""

from collections.abc import Sequence
from typing import Any

from meadcast.columns import align
from meadcast.predict.paths import Direction
from meadcast.predict.savings import Prediction, Traffic
from meadcast.predict.upgrades import Step

_DATA_BYTES = 1_000_000  # what each sender is taken to send, for the bytes on links
_BUSIEST = 5


def as_json(prediction: Prediction, steps: Sequence[Step] | None) -> dict[str, Any]:
    result: dict[str, Any] = {
        "network_saving": prediction.network_saving,
        "upstream_saving": prediction.upstream_saving,
        "floor_saving": prediction.saving(prediction.floor),
        "multicast_saving": prediction.saving(prediction.multicast),
        "datagram_size": prediction.size,
        "unicast_datagram_size": prediction.unicast_size,
        "senders": len(prediction.plans),
        "receivers": _receivers(prediction),
        "packets": sum(len(plan.packets) for plan in prediction.plans),
        "unicast_receivers": sum(len(plan.unicast) for plan in prediction.plans),
        "data_bytes": _DATA_BYTES,
        "links": [
            {
                "from": link[0],
                "to": link[1],
                "meadcast_bytes": _bytes(prediction.meadcast, link),
                "unicast_bytes": _bytes(prediction.unicast, link),
                "multicast_bytes": _bytes(prediction.multicast, link),
            }
            for link in _busiest(prediction)
        ],
    }
    return result if steps is None else {**result, "upgrades": [s._asdict() for s in steps]}


def as_text(prediction: Prediction, steps: Sequence[Step] | None, all_links: bool) -> str:
    lines = [] if steps is None else [*_upgrades(steps), ""]
    lines += [summary(prediction), ""]
    schemes = {
        "MEADcast": prediction.meadcast,
        "floor (no header)": prediction.floor,
        "IP multicast": prediction.multicast,
    }
    lines += _table(
        (f"saving against unicast ({prediction.unicast_size} bytes)", "network", "upstream"),
        [
            (name, percent(prediction.saving(traffic)), percent(prediction.saving(traffic, True)))
            for name, traffic in schemes.items()
        ],
    )
    links = _busiest(prediction)
    shown = links if all_links else links[:_BUSIEST]
    compared = (prediction.unicast, prediction.meadcast)
    lines.append("")
    lines += _table(
        ("bytes on a link for each 1 MB sent", "unicast", "MEADcast"),
        [(" > ".join(link), *(f"{_bytes(t, link):,}" for t in compared)) for link in shown],
    )
    if len(shown) < len(links):
        lines.append(f"and {_count(len(links) - len(shown), 'quieter link')}; --links shows all")
    return "\n".join(lines)


def summary(prediction: Prediction) -> str:
    plans = prediction.plans
    packets, unicast = sum(len(p.packets) for p in plans), sum(len(p.unicast) for p in plans)
    each = " from each" * (len(plans) > 1)
    return (
        f"{_count(len(plans), 'sender')}, {_count(_receivers(prediction), 'receiver')}: "
        f"{_count(packets, 'MEADcast packet')} and {unicast:,} unicast "
        f"for {'a' if len(plans) == 1 else 'one'} datagram of {prediction.size} bytes{each}"
    )


def _upgrades(steps: Sequence[Step]) -> list[str]:
    if not steps:
        return ["no upgrade would save anything"]
    rows = [
        (f"{number}. {step.router}", percent(step.network_saving), percent(step.upstream_saving))
        for number, step in enumerate(steps, 1)
    ]
    return _table(("saving after upgrading", "network", "upstream"), rows)


def _table(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    return align([heading, *rows])


def _receivers(prediction: Prediction) -> int:
    return len({receiver for tree in prediction.trees for receiver in tree.last_router})


def _busiest(prediction: Prediction) -> list[Direction]:
    return sorted(prediction.unicast, key=lambda link: (-_bytes(prediction.unicast, link), link))


def _bytes(traffic: Traffic, link: Direction) -> int:
    return round(traffic[link] * _DATA_BYTES)


def percent(fraction: float | None) -> str:
    return "" if fraction is None else f"{fraction:z.1%}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
