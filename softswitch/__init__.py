"""A P4 software switch for v1model: bmv2's JSON, translated to C, behind P4Runtime."""

from softswitch.errors import PacketFault, PipelineError, SoftswitchError, WriteError
from softswitch.switch import Switch

__all__ = ["PacketFault", "PipelineError", "SoftswitchError", "Switch", "WriteError"]
