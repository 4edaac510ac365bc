import pytest

from meadcast.errors import MeadcastError
from meadcast.lab.stream import Source
from meadcast.rivals.hbh import Hbh
from meadcast.schemes import Fabric, Group
from meadcast.topology import edit
from tests.rivals.networks import figure_4, stream

PORT, PERIOD = 5001, 0.3
GROUP = Group("c9", ("c11", "c12", "c13"))
TREE = [("r9", "r1"), ("r1", "r3"), ("r3", "r11"), ("r3", "r13"), ("r9", "r4"), ("r4", "r12")]


def test_figure_4_takes_six_copies_and_a_leave_disturbs_nobody(make_lab, target, eventually):
    with (
        Fabric(make_lab(figure_4(), target, controller=None), Hbh.program) as fabric,
        Hbh(PERIOD).start(fabric, GROUP, PORT) as session,
        session.sink() as sink,
    ):
        assert stream(session, sink) == dict.fromkeys(TREE, 1)
        state = session.router_state()
        assert [state[name] for name in ("r9", "r1", "r2", "r3", "r4")] == [2, 2, 0, 2, 1]

        with Source(session.send, rate=40) as source:
            session.leave("c11")
            eventually(lambda: session.router_state()["r3"] == 1)
        reports = sink.reports(source, ["c12", "c13"], quiet=10)
        assert all(report.perfect for report in reports.values()), reports


def test_hosts_behind_plain_routers_take_part_and_outlive_their_branching_router(make_lab):
    """The sender and c11 run HBH themselves. Once r3 is cut off, only r2 leads to r11."""
    topology = edit.deploy(figure_4(), plain="r9,r11,r4")
    with (
        Fabric(make_lab(topology, controller=None), Hbh.program) as fabric,
        Hbh(PERIOD).start(fabric, GROUP, PORT) as session,
        session.sink() as sink,
    ):
        assert stream(session, sink) == dict.fromkeys(TREE, 1)

        broken = [("r3", other) for other in ("r1", "r11", "r12")]
        for ends in broken:
            fabric.lab.cut(*ends)
        fabric.reroute(fabric.topology.link(*ends) for ends in broken)
        with Source(session.send, rate=40) as source:
            sink.wait_for(source, ["c11", "c12"])


def test_bad_settings_are_refused():
    with pytest.raises(MeadcastError, match="period"):
        Hbh(period=0)
    with pytest.raises(MeadcastError, match="7707"), Hbh().start(None, GROUP, 7707):
        pass
