"""A table of text, and the ways in which figures are written in it."""

from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from meadcast.bench.report.markup import tag

NOTHING = "-"
MET, MISSED = "met", "missed"

_HALF_UP = 1e-9  # so that a quoted 19.15% becomes 19.2%


class Table(NamedTuple):
    heading: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1  # the columns after these are flush right

    def markdown(self) -> str:
        """Aligned, so that it reads well in a terminal too."""
        cells = [[cell.replace("|", r"\|") for cell in row] for row in (self.heading, *self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * (w - 1) + "-:"[i >= self.left] for i, w in enumerate(widths)])

        def pad(index: int, cell: str) -> str:
            return cell.ljust(widths[index]) if index < self.left else cell.rjust(widths[index])

        return "\n".join(f"| {' | '.join(pad(*c) for c in enumerate(row))} |" for row in cells)

    def html(self) -> Element:
        def row(kind: str, cells: Sequence[str]) -> Element:
            return tag("tr", *(tag(kind, c, class_=style(i, c)) for i, c in enumerate(cells)))

        def style(index: int, cell: str) -> str:
            return cell if cell in (MET, MISSED) else "text" if index < self.left else "number"

        body = tag("tbody", *(row("td", cells) for cells in self.rows))
        table = tag("table", tag("thead", row("th", self.heading)), body)
        return tag("div", table, class_="table")


def percent(fraction: float | None, digits: int = 1) -> str:
    return (
        NOTHING
        if fraction is None
        else f"{round(100 * fraction + _HALF_UP, digits) + 0:.{digits}f}%"
    )


def megabits(rate: float) -> str:
    return f"{rate / 1e6:.2f}".rstrip("0").rstrip(".") if rate >= 1e5 else f"{rate / 1e6:.2g}"


def milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:,.2f}"
