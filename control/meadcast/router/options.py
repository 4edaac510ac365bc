"""What an operator decides. The router finds out the rest."""

from dataclasses import dataclass, field
from ipaddress import IPv6Address, IPv6Network
from pathlib import Path

from meadcast.topology.model import Settings
from meadcast.wire import Wire


@dataclass(frozen=True)
class Options:
    """What is None follows the kernel's addresses and routes, and so do `allowed_senders`."""

    settings: Settings = field(default_factory=lambda: Settings(share=False))
    wire: Wire = Wire.THESIS
    address: IPv6Address | None = None
    lans: tuple[IPv6Network, ...] | None = None
    files: tuple[Path, ...] = ()  # that these were read from, and are read again when one changes
