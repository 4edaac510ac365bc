import argparse
import json

import pytest

from meadcast.bench import planning
from meadcast.cli import main


@pytest.fixture
def plan(capsys):
    def plan(arguments, status=0):
        assert main(["plan", *arguments.split()]) == status
        captured = capsys.readouterr()
        if status:
            return captured.err
        return json.loads(captured.out) if "--json" in arguments else captured.out

    return plan


def test_json_adds_up(plan):
    result = plan("uc1 --per-stub 5 --json")
    sent, plain = (
        sum(link[f"{k}_bytes"] for link in result["links"]) for k in ("meadcast", "unicast")
    )
    assert result["network_saving"] == pytest.approx(1 - sent / plain, abs=1e-5)
    assert result["upstream_saving"] > 0.91
    assert result["receivers"] == 70
    assert result["links"][0]["unicast_bytes"] == round(70 * 1514 / 1452 * 1e6)


def test_a_use_case_is_a_choice_of_hosts(plan):
    stubs = "s30,s31,s32,S33 s34 s35 s36 s37 c3801 c3802"
    chosen = plan(f"campus --sender c4001 --receivers {stubs} --per-stub 2 --json")
    assert chosen == plan("UC2 --per-stub 2 --json")


def test_text(plan):
    text = plan("figure-2-5 --planner thesis --size 1000 --print-tree --print-groups --links")
    assert "└─ r6 (hop 4, extended)" in text
    assert "unicast\n└─ c3001" in text
    assert "5 receivers: 1 MEADcast packet and 1 unicast for a datagram of 1000 bytes" in text
    assert "r3 > s30 1,062,000 1,062,000" in " ".join(text.split())


def test_no_support_saves_nothing(plan):
    assert plan("uc4 --support none --json")["network_saving"] == 0


def test_upgrading_a_large_graph(plan, tmp_path):
    """Two chains of routers end in stars, whose hubs are the routers worth upgrading."""
    edges = [(n, n + 1) for n in range(10)] + [(0, 11)] + [(n, n + 1) for n in range(11, 15)]
    edges += [(10 if n % 2 else 15, n) for n in range(16, 1500)]
    nodes = "".join(f'<node id="n{n}"/>' for n in range(1500))
    links = "".join(f'<edge source="n{a}" target="n{b}"/>' for a, b in edges)
    (tmp_path / "stars.xml").write_text(f"<graphml><graph>{nodes}{links}</graph></graphml>")
    result = plan(f"{tmp_path}/stars.xml --per-stub 4 --upgrade 2 --size 900 --json")
    assert [step["router"] for step in result["upgrades"]] == ["n10", "n15"]
    assert result["upgrades"][-1]["network_saving"] == result["network_saving"] > 0.7


@pytest.fixture
def chain(tmp_path):
    def chain(length):
        nodes = "".join(f'node [ id {n} label "Town {n}" ]' for n in range(length))
        edges = "".join(f"edge [ source {n - 1} target {n} ]" for n in range(1, length))
        (path := tmp_path / "chain.gml").write_text(f"graph [ {nodes} {edges} ]")
        return path

    return chain


@pytest.mark.parametrize(
    ("routers", "note"),
    [(63, None), (64, "is raised to 65"), (254, "is raised to 255"), (255, "would get nothing")],
)
def test_a_path_that_is_too_long_gets_a_note(plan, chain, routers, note):
    notes = plan(f"{chain(routers)} --receivers {routers - 1} --size 900 --json")["notes"]
    assert [note in text for text in notes] == [True] * bool(note)


def test_a_group_that_is_too_large_gets_a_note(chain, capsys):
    assert main(f"plan {chain(2)} --per-stub 5001 --size 900 --support none".split()) == 0
    assert "at most 10,000 receivers, so these 10,002 need 2 senders" in capsys.readouterr().err


def test_support_takes_the_names_that_sender_takes(plan, chain):
    start = f"{chain(3)} --per-stub 3 --json --support"
    assert plan(f"{start} 1,2") == plan(f"{start} 1,Town?2") != plan(f"{start} 1")
    assert plan("diamond --support R4 --json") == plan("diamond --support r4 --json")


def test_the_page_never_replaces_the_network(plan, chain):
    text = (path := chain(2)).read_text()
    assert "is the network itself" in plan(f"{path} --html {path}", status=1)
    assert "a folder that exists" in plan(f"{path} --html {path}.d/page.html", status=1)
    assert path.read_text() == text


def test_the_page_of_a_huge_network_has_its_busiest_part(plan, chain, tmp_path, monkeypatch):
    monkeypatch.setattr("meadcast.pages.layout.MAX_NODES", 10)
    plan(f"{chain(20)} --size 900 --html {tmp_path}/page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Only the 4 busiest of 20 links are drawn" in page
    assert "Town 2 to Town 3:" in page and "Town 3 to Town 4:" not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("uc5", "neither a file nor a built-in topology"),
        ("uc1 --per-stub 6", "1 to 5 receivers"),
        ("uc1 --per-stub 0", "at least 1"),
        ("uc1 --sender c1001", "has its own hosts"),
        ("uc1 --size 65528", "from 1 to 65,527"),
        ("uc1 --size 0", "from 1 to 65,527"),
        ("uc1 --upgrade 0", "1 to 100"),
        ("uc1 --support r999", "no router matches 'r999'"),
        ("figure-2-5 --support L3", "no router is in L3"),
        ("campus --sender c30001", "did you mean"),
        ("campus --sender r1", "r1 has no host"),
        ("campus --sender c3001 --receivers c3001", "no receiver but the sender"),
    ],
)
def test_mistakes_get_one_line(plan, arguments, message):
    (line,) = plan(arguments, status=1).splitlines()
    assert message in line


def test_planning_benchmark(capsys):
    parser = argparse.ArgumentParser()
    planning.add_arguments(parser)
    flags = ["--receivers", "62", "--routers", "1", "--sizes", "900", "--json"]
    assert planning.run(parser.parse_args(flags)) == 0
    (result,) = json.loads(capsys.readouterr().out)["plans"]
    assert result["packets"] == 2
    assert result["network_saving"] == pytest.approx(1 - (2 * 1490 + 62 * 962) / (124 * 962))
