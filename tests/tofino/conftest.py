import pytest

from meadcast.topology import load


@pytest.fixture
def mixed(tmp_path):
    """Makes a topology with these profiles, and more hosts behind r3 than a short list holds.

    c1001 ── r1 ── r2 ─┬─ r3 ── 34 hosts
                       └─ r4 ── 3 hosts
    """

    def make(**profiles):
        lines = ["version: 1", "routers:"]
        for n in range(1, 5):
            profile = profiles.get(f"r{n}", "v1model")
            lines.append(f"  r{n}: {{address: 'fd14::{n}', profile: {profile}}}")
        lines += ["links: [[r1, r2], [r2, r3], [r2, r4]]", "lans:"]
        for n, count in ((1, 1), (3, 34), (4, 3)):
            hosts = (f"c{n}0{h:02}: 'fd14::2:{n}0:{h}'" for h in range(1, count + 1))
            lan = f"router: r{n}, prefix: 'fd14::2:{n}0:0/112', hosts: {{{', '.join(hosts)}}}"
            lines.append(f"  s{n}0: {{{lan}}}")
        path = tmp_path / "mixed.yaml"
        path.write_text("\n".join(lines))
        return load(path)

    return make
