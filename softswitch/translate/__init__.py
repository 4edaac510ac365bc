"""Translates bmv2's JSON to C.

Nothing that a pipeline spells reaches the C source. Identifiers are made from positions in lists,
operators and algorithms are looked up in tables of ours, and numbers are parsed and printed again.
"""
