"""Sends a file to a group, and receives it over plain UDP."""
