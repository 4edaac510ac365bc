"""The compiled pipeline beside a Linux kernel's routing, for MEADcast packets only.

PREROUTING ──diversion──▶ loop.c and the pipeline ──handback──▶ the interface of arrival
"""
