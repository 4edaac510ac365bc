"""MEADcast: multicast for IPv6 networks that have none."""

__version__ = "0.1.0"
