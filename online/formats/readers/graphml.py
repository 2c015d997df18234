"""GraphML, as the Topology Zoo, NetworkX and yEd write it."""

import re
from collections.abc import Iterator

from online.formats.readers.content import Content
from online.formats.text import xml_tree
from online.formats.text.source import Source, composed
from online.formats.text.xml_tree import Element
from online.formats.topology import TopologyBuilder, Way

_LABELS = ("NodeLabel", "EdgeLabel", "Label", "Label.Text")
_RATE = re.compile(r"[0-9][0-9.]* ?(?:G|[kMGT](?:bps|b/s|bit/s))")
"""An edge's label that can be nothing but its capacity."""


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
    builder.describe_graph(_Keys(root, "graphml").attributes(root) | _Keys(root, "graph").attributes(outermost[0]))
    for graph in graphs:
        for hyperedge in graph.find("hyperedge"):
            raise source.error("a hyperedge is no link. Replace it with a node and edges.", hyperedge.line)
        for node in graph.find("node"):
            with source.at(node.line):
                attributes = node_keys.attributes(node)
                attributes["label"] = attributes.get("label") or _drawn_label(node)
                builder.add_described_node(composed(node.attributes.get("id", "")), attributes)
    for graph in graphs:
        default = str(graph.attributes.get("edgedefault") == "directed")
        for edge in graph.find("edge"):
            directed = edge.attributes.get("directed", default).lower() in ("true", "1")
            if directed and _is_drawn_both_ways(edge):
                directed = False
                source.note("Edges that are drawn with no arrow, or with two, serve both directions.")
            src, dst = (composed(edge.attributes.get(end, "")) for end in ("source", "target"))
            attributes = edge_keys.attributes(edge)
            if label := _drawn_label(edge):
                attributes["linkrate" if _RATE.fullmatch(label) else "label"] = label
            with source.at(edge.line):
                builder.add_described_link(src, dst, attributes, Way.ONE if directed else Way.BOTH, edge.line)


def _drawn(element: Element) -> Iterator[Element]:
    """yEd keeps what it draws in elements of its own, within the data."""
    return (inner for data in element.find("data") for inner in data.descendants())


def _drawn_label(element: Element) -> str:
    texts = (inner.text or inner.attributes.get("Text", "") for inner in _drawn(element) if inner.tag in _LABELS)
    return " ".join(next(filter(None, texts), "").split())


def _is_drawn_both_ways(edge: Element) -> bool:
    """yEd calls every graph directed."""
    arrows = (inner.attributes for inner in _drawn(edge) if inner.tag == "Arrows")
    return any((ends.get("source") == "none") == (ends.get("target") == "none") for ends in arrows)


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
