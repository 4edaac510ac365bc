"""The controller's HTTP server, which is the one that all commands share."""

from meadcast.web import Page, Pages, bind

__all__ = ["Page", "Pages", "bind"]
