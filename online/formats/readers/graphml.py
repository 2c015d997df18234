"""GraphML, as the Topology Zoo, NetworkX and yEd write it."""

from collections.abc import Iterator

from online.formats.readers.content import Content
from online.formats.text import xml_tree
from online.formats.text.source import Source, composed
from online.formats.text.xml_tree import Element
from online.formats.topology import TopologyBuilder, Way


def probe(source: Source) -> Content | None:
    return Content("graphml", _read) if xml_tree.root_tag(source) == "graphml" else None


def _read(builder: TopologyBuilder) -> None:
    source = builder.source
    root = xml_tree.parse(source)
    outermost = list(root.find("graph"))
    if len(outermost) != 1:
        raise source.error(f"the file holds {len(outermost)} graphs. Give a file with one.", root.line)
    graphs = list(_nested(outermost[0]))
    node_keys, edge_keys = _Keys(root, "node"), _Keys(root, "edge")
    for graph in graphs:
        for hyperedge in graph.find("hyperedge"):
            raise source.error("a hyperedge is no link. Replace it with a node and edges.", hyperedge.line)
        for node in graph.find("node"):
            with source.at(node.line):
                builder.add_described_node(composed(node.attributes.get("id", "")), node_keys.attributes(node))
    for graph in graphs:
        default = str(graph.attributes.get("edgedefault") == "directed")
        for edge in graph.find("edge"):
            way = Way.ONE if edge.attributes.get("directed", default).lower() in ("true", "1") else Way.BOTH
            src, dst = (composed(edge.attributes.get(end, "")) for end in ("source", "target"))
            with source.at(edge.line):
                builder.add_described_link(src, dst, edge_keys.attributes(edge), way, edge.line)


def _nested(graph: Element) -> Iterator[Element]:
    yield graph
    for inner in graph.find("node", "graph"):
        yield from _nested(inner)


class _Keys:
    """The attributes that nodes or edges may have. Their ids differ from file to file; their names do not."""

    def __init__(self, root: Element, owner: str) -> None:
        self._names: dict[str, str] = {}
        self._defaults: dict[str, str] = {}
        for key in root.find("key"):
            if key.attributes.get("for", "all") in (owner, "all"):
                key_id = key.attributes.get("id", "")
                self._names[key_id] = name = key.attributes.get("attr.name", key_id)
                if default := key.text_at("default"):
                    self._defaults[name] = default

    def attributes(self, element: Element) -> dict[str, str]:
        given = ((data.attributes.get("key", ""), data.text) for data in element.find("data"))
        return self._defaults | {self._names.get(key, key): text for key, text in given}
