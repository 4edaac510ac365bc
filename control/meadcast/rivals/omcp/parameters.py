"""The parameters of Appendix C, with its values. Times are in seconds."""

from dataclasses import dataclass, replace
from typing import Self

# Section 4.2.2: the network on which the thesis measures latency.
ROUTER_DELAY, LINK_DELAY = 0.010, 0.0001


def modelled_latency(routers: int) -> float:
    """The one-way delay that the thesis's network has on a path through so many routers."""
    return routers * ROUTER_DELAY + (routers + 1) * LINK_DELAY


@dataclass(frozen=True)
class Parameters:
    bootstrap_nodes: int = 2
    bootstrap_timeout: float = 10

    refresh_interval: float = 0.5
    refresh_timeout: float = 2

    initial_latency: float = 1
    routing_interval: float = 2
    routing_delay: float = 0.2
    routing_lifespan: float = 15

    initial_ping_delay: float = 2
    ping_interval: float = 5
    neighbour_ping_interval: float = 0.5  # The thesis says only "more frequently".
    ping_timeout: float = 1

    min_neighbours: int = 4
    max_neighbours: int = 6
    evaluation_interval: float = 5
    evaluation_wait: float = 10
    grace_period: float = 10
    vacation_timeout: float = 10
    drop_timeout: float = 60
    target: float = 0.5
    min_utility: float = 0.5
    max_cost: float = 5
    min_dropped_latency: float = 0.002
    latency_divider: float = 10
    information_lifespan: float = 10

    repair_interval: float = 5
    stale_max: float = 30
    zombie_timeout: float = 60
    probe_timeout: float = 0.5
    probes: int = 2

    transient_send: float = 30
    transient_receive: float = 60

    def hurried(self, factor: float) -> Self:
        """The same with a mesh that improves `factor` times as fast. Failures take as long."""
        return replace(
            self,
            evaluation_interval=self.evaluation_interval / factor,
            evaluation_wait=self.evaluation_wait / factor,
            grace_period=self.grace_period / factor,
            vacation_timeout=self.vacation_timeout / factor,
            drop_timeout=self.drop_timeout / factor,
            transient_send=self.transient_send / factor,
        )
