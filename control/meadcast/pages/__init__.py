"""Draws networks, and makes HTML pages that need no other file. Text that goes in stays text."""
