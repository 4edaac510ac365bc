"""Lets a receiver ask a sender for its stream."""

from meadcast.joining.membership import Membership
from meadcast.joining.state import State

__all__ = ["Membership", "State"]
