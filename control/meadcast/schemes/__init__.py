"""Ways to send to a group in a lab, behind the one interface that the benchmarks use."""

from meadcast.predict.group import Group
from meadcast.schemes.fabric import Fabric
from meadcast.schemes.interface import Scheme, Session, Traits

__all__ = ["Fabric", "Group", "Scheme", "Session", "Traits"]
