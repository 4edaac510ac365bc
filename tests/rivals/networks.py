"""Topologies for the tests of FRM and HBH, and a stream to send through them."""

from meadcast.lab.stream import Source
from meadcast.topology import loads


def network(links, hosts):
    """`links` maps (a, b) to the costs there and back. Router rN in `hosts` gets a host cN."""
    names = sorted({name for link in links for name in link}, key=lambda name: int(name[1:]))
    lines = ["version: 1", "routers:", *(f"  {name}: fd14::{name[1:]}" for name in names), "links:"]
    lines += [f"  - {{between: [{a}, {b}], cost: {list(c)}}}" for (a, b), c in links.items()]
    lines.append("lans:")
    for router in hosts:
        n = router[1:]
        lan = f'router: {router}, prefix: "fd14::1:{n}:0/112", hosts: {{c{n}: "fd14::1:{n}:1"}}'
        lines.append(f"  s{n}: {{{lan}}}")
    return loads("\n".join(lines))


def figure_4():
    """HBH's Figures 2 and 4. S is r9, Hi is ri, and receiver i is r1i.

    r11 joins by r2 but is served by r3, and r12 joins by r3 but is served by r4.
    """
    both, there, back = (1, 1), (1, 9), (9, 1)
    links = {
        ("r9", "r1"): both,
        ("r9", "r4"): there,
        ("r1", "r2"): back,
        ("r1", "r3"): both,
        ("r2", "r11"): back,
        ("r3", "r11"): there,
        ("r3", "r12"): back,
        ("r4", "r12"): there,
        ("r3", "r13"): both,
    }
    return network(links, ["r9", "r11", "r12", "r13"])


def stream(session, sink, receivers=None, count=20):
    """Checks that each receiver gets each datagram once. Returns the copies between routers."""
    lab, source = session.lab, Source(session.send, size=1300)
    before = lab.counters()
    source.run(count)
    reports = sink.reports(source, receivers, quiet=10)
    assert all(report.perfect for report in reports.values()), reports
    copies = {
        ends: round(traffic.bytes / count / 1400)  # which leaves control messages out
        for ends, traffic in lab.counters(before).items()
        if set(ends) <= lab.topology.routers.keys()
    }
    return {ends: number for ends, number in copies.items() if number}
