"""A table of text, as Markdown or as HTML."""

from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from meadcast.pages.markup import tag

MET, MISSED = "met", "missed"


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
            verdict = index >= self.left and cell in (MET, MISSED)
            return cell if verdict else "text" if index < self.left else "number"

        body = tag("tbody", *(row("td", cells) for cells in self.rows))
        table = tag("table", tag("thead", row("th", self.heading)), body)
        return tag("div", table, class_="table")
