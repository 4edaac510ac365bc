import pytest

from meadcast.errors import MeadcastError
from meadcast.predict import graphml
from meadcast.textfile import read_text

LABELS = ["Island", "Zürich", "None", "None", "Washington, DC", ""]
EDGES = [(1, 2), (2, 1), (1, 2), (2, 3), (3, 3), (3, 4), (4, 5)]
ZOO = "\n".join(
    [
        '<?xml version="1.0" encoding="utf-8"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        '<key attr.name="label" attr.type="string" for="node" id="d33" />',
        '<key attr.name="label" attr.type="string" for="graph" id="d9" />',
        '<graph edgedefault="undirected"><data key="d9">A network</data>',
        *(f'<node id="{n}"><data key="d33">{text}</data></node>' for n, text in enumerate(LABELS)),
        *(f'<edge source="{a}" target="{b}"><data key="d35">e</data></edge>' for a, b in EDGES),
        "</graph></graphml>",
    ]
)


@pytest.fixture
def parse(tmp_path):
    def parse(text, encoding="utf-8"):
        path = tmp_path / "net.graphml"
        path.write_bytes(text.replace("utf-8", encoding.removesuffix("-sig")).encode(encoding))
        return graphml.parse(read_text(path, 1 << 20), path)

    return parse


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "iso-8859-1"])
def test_repeated_labels_parallel_edges_and_loops(parse, encoding):
    topology = parse(ZOO, encoding).topology
    assert list(topology.routers) == ["Island", "Zürich", "None#2", "None#3", "Washington, DC", "5"]
    assert len(topology.links) == 4


def test_hosts_go_on_the_largest_part(parse):
    topology, group = parse(ZOO).with_hosts(None, [], 3)
    assert "Island" not in topology.routers
    assert topology.lan_of[group.sender].port.router == "Zürich"
    assert len({topology.hosts[name].address for name in group.receivers}) == 15


@pytest.mark.parametrize("typed", ["Z\u00fcrich", "Zu\u0308rich"], ids=ascii)
@pytest.mark.parametrize("saved", ["Z\u00fcrich", "Zu\u0308rich"], ids=ascii)
def test_an_accent_matches_however_it_was_composed(parse, saved, typed):
    topology, group = parse(ZOO.replace("Zürich", saved)).with_hosts(typed, [], 1)
    assert topology.lan_of[group.sender].port.router == "Z\u00fcrich"


def test_nodes_are_chosen_by_label_or_id(parse):
    topology, group = parse(ZOO).with_hosts("3", ["washington, dc", "None#2,1"], 1)
    routers = [topology.lan_of[name].port.router for name in (group.sender, *group.receivers)]
    assert routers == ["None#3", "Washington, DC", "None#2", "Zürich"]


def test_a_repeated_label_needs_its_id(parse):
    with pytest.raises(MeadcastError, match="one of None#2, None#3"):
        parse(ZOO).with_hosts("None", [], 1)


def test_an_unreachable_receiver_is_named(parse):
    with pytest.raises(MeadcastError, match="no links lead from Zürich to Island"):
        parse(ZOO).with_hosts(None, ["Island"], 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml><node id="&a;"/></graphml>', ":1: .* entities"),
        ("<html></html>", "expected GraphML, not <html>"),
        ("<graphml/>", "no nodes"),
        ('\n<graphml>\n<node id="a">\n</graphml>', ":4: not well-formed"),
        ("<graphml><node/></graphml>", "node has no id"),
        ('<graphml><node id="a"/>\n<node id="a"/></graphml>', ":2: there is already"),
        ('<graphml><node id="a"/>\n<edge source="a" target="b"/>\n</graphml>', ":2: .* 'b'"),
        ('<graphml><node id="a"/><hyperedge/></graphml>', "hyperedge"),
        ("<graphml>" + "".join(f'<node id="{n}"/>' for n in range(10_001)), "limit of 10,000"),
    ],
    ids=range(9),
)
def test_bad_files_are_refused_by_line(parse, text, message):
    with pytest.raises(MeadcastError, match=message):
        parse(text)
