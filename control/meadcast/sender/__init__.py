"""Sends datagrams to a group of receivers, as MEADcast wherever routers offer it."""

from meadcast.sender.group import Sender
from meadcast.sender.options import Options
from meadcast.wire import Receiver

__all__ = ["Options", "Receiver", "Sender"]
