"""Sends files and folders to a group, and receives them over plain UDP."""
