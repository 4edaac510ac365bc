"""Benchmarks: savings, loss and speed."""
