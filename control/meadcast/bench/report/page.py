"""Puts sections together as text or as a page."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from meadcast.pages.document import document
from meadcast.pages.markup import tag
from meadcast.pages.table import Table


class Section(NamedTuple):
    """Text shows only the title, the tables and the remarks."""

    title: str
    text: str
    tables: Sequence[Table] = ()
    figures: Sequence[Element] = ()
    remarks: Sequence[str] = ()  # what the figures come to


def as_text(sections: Sequence[Section]) -> str:
    parts = []
    for section in sections:
        if section.tables or section.remarks:
            parts += [f"## {section.title}", *(table.markdown() for table in section.tables)]
        if section.remarks:
            parts.append("\n".join(f"- {remark}" for remark in section.remarks))
    return "\n\n".join(parts)


def as_html(title: str, result: Mapping[str, Any], sections: Sequence[Section]) -> str:
    contents = [tag("a", each.title, href=f"#part-{n}") for n, each in enumerate(sections)]
    header = tag(
        "header",
        tag("h1", title),
        tag("p", tag("code", result["command"])),
        tag("p", describe_run(result)),
        tag("nav", *contents),
    )
    return document(title, header, tag("main", *itertools.starmap(_section, enumerate(sections))))


def describe_run(result: Mapping[str, Any]) -> str:
    machine = result["machine"]
    switch = "bmv2" if result["target"] == "bmv2" else "the embedded switch"
    return (
        f"Measured on {switch} by meadcast {result['version']}, {result['date'][:10]}. "
        f"{machine['cpu']}, {machine['cores']} cores, Linux {machine['kernel']}, "
        f"load average {machine['load_at_start']:.1f} at the start."
    )


def unused_paths(folder: Path, name: str) -> tuple[Path, Path]:
    """NAME.json and NAME.html, or NAME-2 and so on: an earlier run is never replaced."""
    stems = itertools.chain([name], (f"{name}-{n}" for n in itertools.count(2)))
    pairs = ((folder / f"{stem}.json", folder / f"{stem}.html") for stem in stems)
    return next(pair for pair in pairs if not any(path.exists() for path in pair))


def _section(number: int, section: Section) -> Element:
    parts = [tag("h2", section.title), tag("p", section.text)]
    if section.remarks:
        parts.append(tag("ul", *(tag("li", remark) for remark in section.remarks)))
    if section.figures:
        parts.append(tag("div", *section.figures, class_="figures"))
    return tag("section", *parts, *(t.html() for t in section.tables), id=f"part-{number}")
