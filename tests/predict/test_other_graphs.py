from pathlib import Path

import pytest

from meadcast.errors import MeadcastError
from meadcast.predict import gml, graphml, lab_files
from meadcast.textfile import read_text

YED = """<graphml xmlns:y="http://www.yworks.com/xml/graphml"><key id="l" attr.name="label"/><graph>
<node id="site" yfiles.foldertype="group"><data key="g"><y:NodeLabel>Site</y:NodeLabel></data>
 <graph><data key="l">inside</data>
  <node id="a"><data key="g"><y:NodeLabel hasText="false"/>
   <y:NodeLabel>core<y:LabelModel/></y:NodeLabel><y:NodeLabel>10.0.0.1</y:NodeLabel></data></node>
  <node id="b"><port name="p"><data key="l">eth0</data></port><data key="l">edge</data></node>
  <edge source="a" target="b"><data key="l">10G</data></edge>
 </graph></node>
<node id="cloud"><graph><node id="c"/><edge source="c" target="a"><data key="l">1G</data></edge>
</graph></node>
<edge source="b" target="cloud"/></graph></graphml>"""

GML = """# saved by hand
Creator "an editor [1]"
graph [ multigraph 1 label "net"
  node [ id 0 label "Zürich" graphics [ x -1.5E+2 id 7 ] ]
  node [ id 1 label "K&#246;ln &amp; R&D #1" ]
  node [ id 2 label "Site" isGroup 1 ]
  node [ id 3 note "two
lines" ]
  edge [ source 0 target 1 label "x" ] edge [ source 1 target 0 ] edge [ source 3 target 1 ]
]"""

CONTAINERLAB = """name: lab
topology:
  nodes:
    spine: &router {kind: nokia_srlinux}
    leaf-1: *router
    pc:
  links:
    - endpoints: ["spine:e1-1", leaf-1:ethernet-1/1]
    - {type: veth, endpoints: [{node: pc, interface: eth1}, {node: leaf-1, interface: e1-2}]}
    - endpoints: [pc:eth2, "host:pc-eth2"]
    - {type: dummy, endpoint: {node: pc, interface: eth3}}
"""

TUTORIAL = """{"hosts": {"h1": {"x": "\\ud83d\\ude00"}, "h2": {}}, "switches": {"s1": {}, "s2": {}},
"links": [["h1", "s1-p1"], ["s1-p2", "s2-p12", "0", 0.5], ["s2-p1", "h2"]]}"""


def links(graph):
    return sorted((link.a.router, link.b.router) for link in graph.topology.links)


def test_a_drawing_keeps_first_labels_and_loses_boxes_that_nothing_links():
    graph = graphml.parse(YED, Path("net"))
    assert list(graph.topology.routers) == ["core", "edge", "cloud", "c"]
    assert links(graph) == [("c", "core"), ("cloud", "edge"), ("core", "edge")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "latin-1"])
def test_gml(tmp_path, encoding):
    (path := tmp_path / "net.gml").write_bytes(GML.replace("\n", "\r\n").encode(encoding))
    graph = gml.parse(read_text(path, 1 << 20), path)
    assert list(graph.topology.routers) == ["Zürich", "Köln & R&D #1", "3"]
    assert links(graph) == [("3", "Köln & R&D #1"), ("Köln & R&D #1", "Zürich")]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n]", "", ":3: the . on this line is never closed"),
        ("id 3", "", ":7: this node has no id"),
        ("id 3", "id 0", ":7: there is already a node"),
        ("source 3", "source 4", ":9: an edge ends at '4'"),
        ('"x"', "New York", ":9: 'York' has no value; put text in quotes"),
        ('"x"', '"x', ":9: a quote is never closed"),
        ("\n]", "\n] ]", ":10: ']' is no GML key"),
    ],
)
def test_bad_gml_is_refused_by_line(old, new, message):
    with pytest.raises(MeadcastError, match=message):
        gml.parse(GML.replace(old, new), Path("net"))


def test_containerlab():
    graph = lab_files.parse_containerlab(CONTAINERLAB, Path("net"))
    assert links(graph) == [("leaf-1", "pc"), ("leaf-1", "spine")]
    with pytest.raises(MeadcastError, match=":8: an edge ends at 'spin'"):
        lab_files.parse_containerlab(CONTAINERLAB.replace('"spine', '"spin'), Path("net"))


def test_a_p4_tutorial_has_its_own_hosts():
    graph = lab_files.parse_p4_tutorial(TUTORIAL, Path("net"))
    assert links(graph) == [("s1", "s2")]
    homes = {host: lan.port.router for host, lan in graph.topology.lan_of.items()}
    assert homes == {"h1": "s1", "h2": "s2"}
