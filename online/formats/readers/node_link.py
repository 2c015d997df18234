"""JSON: node-link graphs as NetworkX, D3 and TopoHub write them, and lists of objects that make a table."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from online.formats.readers import table_kinds, unknown
from online.formats.readers.content import Content
from online.formats.readers.demands import Demand, static_rows
from online.formats.rows import Account, Row
from online.formats.tables import json_text
from online.formats.tables.json_text import Number, as_cell
from online.formats.tables.table import Table, rate_reader
from online.formats.text.source import Source, composed, natural_order
from online.formats.topology import TopologyBuilder, Way, stated_unit
from online.model import InputError, Network
from online.settings.numbers import Numbers

_LISTS = ("links", "edges")
_OBJECTS = re.compile(r"\A\{[^{}]*+\},?\s*\{")
"""One flat object after another, with no list around them."""


def probe(source: Source) -> Content | None:
    lines = json_text.is_lines(source)
    if lines and not any(f'"{name}"' in source.opening.partition("\n")[0] for name in ("nodes", *_LISTS)):
        return _table(json_text.lines_table(source))
    if not source.opening.startswith(("{", "[")) or source.opening[1:2].isalpha():
        return None
    if source.opening.startswith("[") or _OBJECTS.search(source.opening):
        return _table(json_text.list_table(source))
    document = json_text.parse_document(source)
    if not any(name in document for name in _LISTS):
        return _table(json_text.list_table(source))
    graph = document.get("graph")
    demands = graph.get("demands") if isinstance(graph, dict) else None
    traffic = partial(_read_demands, document, demands) if demands else None
    return Content("node-link", partial(_read_graph, document), traffic)


def _table(table: Table) -> Content | None:
    content = table_kinds.classify(table, "jsonl")
    if content is None and table.headings:
        raise unknown.unknown_headings(table.source, table.headings)
    return content


def _graph_attributes(document: Mapping[str, Any]) -> dict[str, str]:
    graph = document.get("graph")
    if isinstance(graph, list):  # NetworkX 1 wrote it as pairs
        graph = {str(pair[0]): pair[1] for pair in graph if isinstance(pair, list) and len(pair) == 2}
    both = {**document, **(graph if isinstance(graph, dict) else {})}
    return {name: value for name, value in both.items() if isinstance(value, str)}


def _read_graph(document: Mapping[str, Any], builder: TopologyBuilder) -> None:
    source = builder.source
    filled = [name for name in _LISTS if document.get(name)]
    if len(filled) > 1 and document["links"] != document["edges"]:
        raise source.error("there are both 'links' and 'edges', and they differ. Keep one list.")
    builder.describe_graph(_graph_attributes(document))
    names = _add_nodes(document, builder)
    links = _objects(source, document, filled[0]) if filled else []
    ends = [link.get(end) for link in links for end in ("source", "target")]
    places = {str(place): name for place, name in enumerate(names)}
    # D3 and NetworkX 1 give a link's ends as places in the list of nodes.
    by_place = all(isinstance(end, Number) and end in places for end in ends) and not set(ends) <= set(names)
    way = Way.BOTH if _is_set(document, "multigraph") else Way.BOTH_UNLESS_REVERSED
    way = Way.ONE if _is_set(document, "directed") else way
    for place, link in enumerate(links):
        with _within(source, f"{filled[0]}[{place}]"):
            src, dst = (composed(as_cell(link.get(end))) for end in ("source", "target"))
            for end in () if names else {src, dst} - builder.nodes.keys():
                builder.add_node(end)
            src, dst = (places[src], places[dst]) if by_place else (src, dst)
            builder.add_described_link(src, dst, _attributes(link), way, None)


def _add_nodes(document: Mapping[str, Any], builder: TopologyBuilder) -> list[str]:
    for place, node in enumerate(_objects(builder.source, document, "nodes")):
        attributes = _attributes(node)
        if isinstance(point := node.get("pos"), list) and len(point) == 2:
            attributes |= {"longitude": as_cell(point[0]), "latitude": as_cell(point[1])}
        with _within(builder.source, f"nodes[{place}]"):
            name = node["id"] if "id" in node else node.get("name", place)
            builder.add_described_node(composed(as_cell(name)), attributes)
    return list(builder.nodes)


def _read_demands(
    document: Mapping[str, Any], demands: Any, account: Account, network: Network | None
) -> Iterator[Row]:
    """TopoHub's `graph.demands`. On another file's network, whose ids differ, the nodes go by their names."""
    source = account.source
    if not isinstance(demands, dict) or not all(isinstance(row, dict) for row in demands.values()):
        raise source.error("'demands' is not of the form {source: {target: rate}}. Correct it.")
    own = TopologyBuilder(source)
    _add_nodes(document, own)
    known = Counter(name for node in (network.nodes if network else ()) for name in {node.id, node.label})
    names = {node.id: node.label for node in own.nodes.values() if node.label and known[node.label] == 1}
    same_ids = network is not None and all(network.node(label) == name for name, label in names.items())
    if same_ids or len(set(names.values())) < len(own.nodes):
        names = {}
    listed = (
        Demand("", names.get(src, composed(src)), names.get(dst, composed(dst)), as_cell(demands[src][dst]), None)
        for src in sorted(demands, key=natural_order)
        for dst in sorted(demands[src], key=natural_order)
    )
    account.by_id = not names
    with source.at(None):
        unit = stated_unit(_graph_attributes(document), "demand volume traffic")
        return static_rows(listed, rate_reader(source, "demand", unit, Numbers(points_are_decimal=True)), account)


def _objects(source: Source, document: Mapping[str, Any], name: str) -> list[dict[str, Any]]:
    items = document.get(name, [])
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise source.error(f"{name!r} is not a list of objects. Write it as networkx.node_link_data does.")
    return items


def _attributes(item: Mapping[str, Any]) -> dict[str, str]:
    return {name: as_cell(value) for name, value in item.items()}


def _is_set(document: Mapping[str, Any], name: str) -> bool:
    return as_cell(document.get(name)).lower() in ("true", "1")


@contextmanager
def _within(source: Source, place: str) -> Iterator[None]:
    """JSON is often one long line, so an error names the item."""
    try:
        yield
    except InputError as error:
        raise source.error(f"in {place}, {error.problem}") from None
