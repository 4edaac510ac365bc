"""Shows results as Markdown tables, and as one HTML page that needs no other file."""

from meadcast.bench.report.page import Section, as_html, as_text, unused_paths
from meadcast.bench.report.table import Table

__all__ = ["Section", "Table", "as_html", "as_text", "unused_paths"]
