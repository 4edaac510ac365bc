"""A network of namespaces on one machine, to experiment on."""

from meadcast.lab.client import Lab, Traffic
from meadcast.lab.processes import Target

__all__ = ["Lab", "Target", "Traffic"]
