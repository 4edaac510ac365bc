"""The frame around every page."""

import base64
import functools
import hashlib
from collections.abc import Iterable
from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

from meadcast.pages.markup import tag

# A page fetches nothing from elsewhere and runs no script but its own, and a browser is told so.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def document(title: str, *parts: Element, refresh: float | None = None, wide: bool = False) -> str:
    """With `refresh`, the page asks its server for itself again after so many seconds."""
    policy, body = _POLICY, tag("body", *parts, class_="wide" if wide else "")
    if refresh:
        script = _resource("live.js")
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        policy += f"; connect-src 'self'; script-src 'sha256-{digest}'"
        lost = tag("p", id="lost", role="alert", hidden="")
        live = tag("div", *parts, id="live", data_refresh=f"{1000 * refresh:.0f}")
        body[:] = [lost, live, tag("script", script)]
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", title),
        tag("style", _resource("style.css")),
    )
    page = tostring(tag("html", head, body, lang="en"), encoding="unicode", method="html")
    return f"<!DOCTYPE html>\n{page}\n"


def section(title: str, *parts: Element) -> Element:
    return tag("section", tag("h2", title), *parts)


def tiles(*figures: tuple[str, str, str]) -> Element:
    """The few numbers that matter most: each a value, what it is of, and a style."""
    items = (tag("li", tag("b", value), text, class_=style) for value, text, style in figures)
    return tag("ul", *items, class_="tiles")


def notes(lines: Iterable[Element | str], style: str = "") -> Element:
    return tag("ul", *(tag("li", line) for line in lines), class_=f"notes {style}".strip())


@functools.cache
def _resource(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")
