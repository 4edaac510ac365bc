"""A switch that refuses part of its state."""

import asyncio
from dataclasses import replace

from meadcast.controller.network import Network
from meadcast.p4rt import blocking
from meadcast.topology import loads
from tests.softswitch.harness import DEVICE_ID, command_of, free_address, running


class Finished(Exception):
    pass


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.02)


def test_a_refused_write_is_reported_and_holds_up_nothing_else(target):
    address = free_address()
    good = loads(
        f"routers: {{r1: {{address: 'fd00::1', grpc: '{address}', device_id: {DEVICE_ID}}}}}\n"
        "defaults: {data_rate: 10}\n"
        "lans: {s1: {router: r1, prefix: 'fd00:1::/64'}}"
    )
    (lan,) = good.lans
    past_the_meters = replace(good, lans=(replace(lan, port=replace(lan.port, number=300)),))

    async def scenario():
        async with asyncio.TaskGroup() as tasks:
            network = Network(past_the_meters, tasks, rank=1, tls=None)
            agent = network.agents["r1"]
            await until(lambda: agent.phase == "programmed")
            assert agent.problem.startswith("r1: cannot insert data_meter[300]: ")
            assert "data_meter[300]" in network.waiting()["r1"]

            network.set_topology(good)
            await until(lambda: not network.waiting())
            assert (agent.problem, agent.loads) == (None, 1)
            raise Finished  # A network runs until something ends its tasks.

    with running(command_of(target), address):
        try:
            blocking._run(scenario())  # gRPC wants one loop in a process
        except* Finished:
            pass
