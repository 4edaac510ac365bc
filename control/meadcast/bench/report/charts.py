"""Bar and line charts in SVG. A series takes its colour from a class in style.css."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from meadcast.pages.markup import drawing, tag

Format = Callable[[float], str]

_WIDTH, _HEIGHT = 520, 270
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 16, 12, 44
_BAR, _GAP, _LETTER = 16, 10, 6.6


class Series(NamedTuple):
    title: str
    style: str
    values: Mapping[str, float]  # by label; it need not have them all


def bars(title: str, series: Sequence[Series], show: Format) -> Element:
    """One group of bars for each label, each bar with its value."""
    labels = list(dict.fromkeys(label for each in series for label in each.values))
    values = [value for each in series for value in each.values.values()]
    left = 12 + _LETTER * max(map(len, labels))
    room = _WIDTH - left - 10 - _LETTER * max(len(show(value)) for value in values)
    scale, y, shapes = room / (max(0, *values) or 1), 4, []
    for label in labels:
        present = [each for each in series if label in each.values]
        middle = y + len(present) * _BAR / 2
        shapes.append(tag("text", label, x=left - 8, y=middle, text_anchor="end"))
        for each in present:
            value = each.values[label]
            width, hint = max(1, scale * value), tag("title", f"{each.title}: {show(value)}")
            bar = tag("rect", hint, x=left, y=y + 1, width=width, height=_BAR - 2, rx=2)
            shapes.append(tag("g", bar, class_=f"series {each.style}"))
            shapes.append(tag("text", show(value), x=left + width + 5, y=y + _BAR / 2))
            y += _BAR
        y += _GAP
    keyed = len(series) > 1 and any(each.title not in labels for each in series)
    return _figure(title, series if keyed else [], drawing(title, _WIDTH, y, *shapes))


def lines(
    title: str, axis: str, series: Sequence[Series], show: Format, apart: float = 0
) -> Element:
    """Labels are spaced evenly. Series are shifted `apart`, so that equal ones can be seen."""
    labels = list(dict.fromkeys(label for each in series for label in each.values))
    values = [value for each in series for value in each.values.values()]
    ticks = _ticks(min(0, *values), max(0, *values))
    step = (_WIDTH - _LEFT - _RIGHT) / len(labels)
    x = {label: _LEFT + step * (index + 0.5) for index, label in enumerate(labels)}
    floor = _HEIGHT - _BOTTOM

    def y(value: float) -> float:
        return floor - (floor - _TOP) * (value - ticks[0]) / (ticks[-1] - ticks[0])

    shapes = [tag("text", axis, x=(_LEFT + _WIDTH) / 2, y=_HEIGHT - 8, text_anchor="middle")]
    shapes += [tag("text", name, x=x[name], y=floor + 15, text_anchor="middle") for name in labels]
    for tick in ticks:
        ends = {"x1": _LEFT, "x2": _WIDTH - _RIGHT, "y1": y(tick), "y2": y(tick)}
        shapes.append(tag("line", class_="grid", **ends))
        shapes.append(tag("text", show(tick), x=_LEFT - 8, y=y(tick), text_anchor="end"))
    for index, each in reversed(list(enumerate(series))):
        shift = f"translate({apart * (index - (len(series) - 1) / 2):g})"
        points = {label: each.values[label] for label in labels if label in each.values}
        path = " ".join(f"{x[label]:.1f},{y(value):.1f}" for label, value in points.items())
        dots = [
            tag("circle", tag("title", f"{each.title}: {show(v)}"), cx=x[label], cy=y(v), r=3.5)
            for label, v in points.items()
        ]
        line = tag("polyline", points=path)
        shapes.append(tag("g", line, *dots, class_=f"series {each.style}", transform=shift))
    return _figure(title, series, drawing(title, _WIDTH, _HEIGHT, *shapes))


def _figure(title: str, series: Sequence[Series], picture: Element) -> Element:
    keys = [tag("li", each.title, class_=each.style) for each in series if each.values]
    legend = [tag("ul", *keys, class_="legend")] if keys else []
    return tag("figure", tag("figcaption", title), *legend, picture, class_="chart")


def _ticks(low: float, high: float) -> list[float]:
    """Round numbers that span a range in at most six steps."""
    rough = (high - low) / 5 or 1
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * factor for factor in (1, 2, 2.5, 5, 10) if unit * factor >= rough)
    first = math.floor(low / step)
    return [step * n for n in range(first, max(first + 1, math.ceil(high / step)) + 1)]
