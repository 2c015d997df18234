"""A topology as its file gives it, and the network that it comes to."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache
from typing import Any

from online.formats import node_names
from online.formats.tables.cells import MISSING, is_missing
from online.formats.tables.headings import Column, Fields, is_unit, key
from online.formats.tables.table import rate_reader
from online.formats.text.source import Source, check_name, composed
from online.model import InputError, Link, Network, Node, Origin, limits, suggest
from online.model.errors import counted, shown
from online.model.network import merge_parallel
from online.settings import units
from online.settings.numbers import Numbers

CAPACITY = "capacity cap linkcapacity bandwidth linkbandwidth bw speed linkspeed rate linkrate"
WEIGHT = "weight metric igpmetric igpweight ospf ospfcost cost"
_LINK = Fields(capacity=CAPACITY, weight=f"{WEIGHT} dist")
_NODE = Fields(label="label name", x="longitude lon lng x", y="latitude lat y")
_UNDERSTOOD = frozenset(
    ("source", "target", "id", "key", "LinkSpeed", "LinkSpeedUnits", "LinkSpeedRaw", "ecmp_fwd", "ecmp_bwd")
)
"""Attributes of a link that need no note. The last two are the loads that TopoHub works out for it."""
_NUMBERS = Numbers(points_are_decimal=True)


class Way(Enum):
    """Which directions a link serves."""

    ONE = auto()
    BOTH = auto()
    BOTH_UNLESS_REVERSED = auto()


@dataclass(frozen=True)
class Topology:
    """A network, and how it was read. `notes` say what was assumed, in sentences for the user."""

    network: Network
    format: str
    notes: list[str]
    facts: dict[str, Any]


class TopologyBuilder:
    """Gathers nodes and links. Parallel links add their capacities, and self-loops carry nothing."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.nodes: dict[str, Node] = {}
        self.facts: dict[str, Any] = {}
        self._links: list[tuple[Link, Way]] = []
        self._columns = lru_cache(256)(Fields.find)
        self._unit: Column | None = None
        self._unused: dict[str, None] = {}

    def describe_graph(self, attributes: Mapping[str, str]) -> None:
        """The attributes of a graph file as a whole, which may give the unit of its capacities."""
        self._unit = stated_unit(attributes, CAPACITY)

    def add_node(self, name: str, label: str | None = None, position: tuple[float, float] | None = None) -> None:
        if check_name(name, "node id") in self.nodes:
            raise InputError(f"two nodes have the id {shown(name)}. Give each its own.")
        if len(self.nodes) >= limits.MAX_NODES:
            raise InputError(f"there are more than {limits.MAX_NODES:,} nodes, which is the limit. Use a part of them.")
        self.nodes[name] = Node(name, check_name(label, "label") if label else None, position)

    def add_link(
        self, src: str, dst: str, capacity: float | None, weight: float | None, way: Way, line: int | None
    ) -> None:
        for end, what in (src, "link's source"), (dst, "link's target"):
            if check_name(end, what) not in self.nodes:
                raise InputError(f"the {what} {shown(end)} is not among the nodes.{suggest(end, self.nodes)} Add it.")
        if len(self._links) > self.source.most_items:
            raise self.source.too_many_items()
        self._links.append((Link(src, dst, capacity, weight, Origin(self.source.name, line)), way))

    def add_described_node(self, name: str, attributes: Mapping[str, str]) -> None:
        """A node of a graph file, whose attributes may give a label and a position."""
        found = {field: attributes[column.heading] for field, column in self._find(_NODE, attributes).items()}
        self.add_node(name, composed(found.get("label", "")), position(found.get("x", ""), found.get("y", "")))

    def add_described_link(self, src: str, dst: str, attributes: Mapping[str, str], way: Way, line: int | None) -> None:
        """A link of a graph file, whose attributes may give a capacity and a weight."""
        columns = self._find(_LINK, attributes)
        weight = self.weight(attributes[columns["weight"].heading], _NUMBERS) if "weight" in columns else None
        unit = stated_unit(attributes, CAPACITY)
        used = {column.heading for column in (*columns.values(), unit) if column}
        for name, value in attributes.items():
            if name not in used and name not in _UNDERSTOOD and not is_missing(value.strip()):
                self._unused[name] = None
        capacity = self._capacity(attributes, columns.get("capacity"), unit or self._unit)
        self.add_link(src, dst, capacity, weight, way, line)

    def weight(self, text: str, numbers: Numbers) -> float | None:
        """Weights matter only to weighted routing, which refuses a link without one; so a bad one is just unknown."""
        with suppress(InputError):
            if 0 <= (weight := numbers.plain(text, "weight")) <= limits.MAX_RATE:
                return weight
        self.source.note("Some links' weights are ambiguous, or no numbers from 0 up. Those links have no weight.")
        return None

    def _find(self, fields: Fields, attributes: Mapping[str, str]) -> dict[str, Column]:
        unknown = MISSING if fields is _LINK else ("",)
        return self._columns(fields, tuple(name for name, value in attributes.items() if value.strip() not in unknown))

    def _capacity(self, attributes: Mapping[str, str], column: Column | None, stated: Column | None) -> float | None:
        if not is_missing(raw := attributes.get("LinkSpeedRaw", "").strip()):
            return units.read_rate(raw, "LinkSpeedRaw", _NUMBERS, units.BIT_PER_SECOND)
        if column is None:
            return None
        text = attributes[column.heading].strip()
        if column.heading == "LinkSpeed":  # the Zoo gives no raw speed where its map shows a range, or no unit
            text += attributes.get("LinkSpeedUnits", "")
            _, unit = _NUMBERS.split(text) or ("", "")
            if units.rate_unit(unit, "bits") is None:
                return None
        elif stated and not column.unit:
            column = stated._replace(heading=f"{stated.heading} = {stated.unit}")
        elif text[-1].isdigit() and not column.unit and not self.source.options.capacity_unit:
            self.source.note("Capacities name no unit, and were read as Mbit/s. Pass --capacity-unit if that is wrong.")
        return rate_reader(self.source, "capacity", column, _NUMBERS)(text)

    def finish(self, format_name: str) -> Topology:
        real = [(link, way) for link, way in self._links if link.src != link.dst]
        if not real:
            raise self.source.error("the topology has no links. Give at least one, between two different nodes.")
        given = {(link.src, link.dst) for link, _ in real}
        arcs = []
        for link, way in real:
            arcs.append(link)
            if way is Way.BOTH or (way is Way.BOTH_UNLESS_REVERSED and (link.dst, link.src) not in given):
                arcs.append(replace(link, src=link.dst, dst=link.src))
        network = Network(merge_parallel(arcs), self.nodes.values())
        self.source.note_unused("Attributes of links", list(self._unused))
        loops = len(self._links) - len(real)
        facts = self._count(network, loops) | self.facts
        named = node_names.named_as_set(network, self.source)
        return Topology(named, format_name, [*self.source.notes, *_notes(network, arcs, facts)], facts)

    def _count(self, network: Network, loops: int) -> dict[str, Any]:
        import networkx

        graph: networkx.Graph[str] = networkx.Graph((link.src, link.dst) for link in network.links)
        graph.add_nodes_from(self.nodes)
        capacities = [link.capacity for link, _ in self._links if link.capacity is not None]
        return {
            "nodes": len(self.nodes),
            "links": graph.number_of_edges(),
            "records": len(self._links),
            "distinct_pairs": len({frozenset((link.src, link.dst)) for link, _ in self._links}),
            "self_loops": loops,
            "components": networkx.number_connected_components(graph),
            "distinct_labels": len({node.label for node in network.nodes} - {None}),
            "nodes_without_position": sum(node.position is None for node in network.nodes),
            "records_with_capacity": len(capacities),
            "total_capacity": math.fsum(capacities),
            "directed_links": len(network.links),
            "directed_links_without_capacity": sum(link.capacity is None for link in network.links),
            "directed_links_with_weight": sum(link.weight is not None for link in network.links),
        }


def _notes(network: Network, arcs: list[Link], facts: Mapping[str, Any]) -> Iterable[str]:
    if len(arcs) > len(network.links):
        seen: set[tuple[str, str]] = set()
        repeated = set()
        for arc in arcs:
            if (arc.src, arc.dst) in seen:
                repeated.add(frozenset((arc.src, arc.dst)))
            seen.add((arc.src, arc.dst))
        yield f"Parallel links between {counted(len(repeated), 'pair')} of nodes were merged: their capacities add."
        known = {(arc.src, arc.dst) for arc in arcs if arc.capacity is not None}
        if any(arc.capacity is None and (arc.src, arc.dst) in known for arc in arcs):
            yield "A parallel link of unknown capacity adds nothing to those whose capacity is known."
    if facts["self_loops"]:
        yield f"Left out: {counted(facts['self_loops'], 'link')} from a node to itself."
    if facts["components"] > 1:
        yield f"The topology has {facts['components']:,} parts with no link between them."
    spellings: dict[str, str] = {}
    for node in network.nodes:
        if (other := spellings.setdefault(node.id.casefold(), node.id)) != node.id:
            yield f"Ids are case-sensitive: {shown(other)} and {shown(node.id)} are two nodes."
            break
    pairs = {(link.src, link.dst) for link in network.links}
    if one_way := sum((dst, src) not in pairs for src, dst in pairs):
        yield f"One direction only: {counted(one_way, 'link')}."


def stated_unit(attributes: Mapping[str, str], names: str) -> Column | None:
    """The attribute that gives the unit of a rate with one of these names: 'capacity_unit', or a 'unit' of rate."""
    found = None
    for name, value in attributes.items():
        owner, marked, rest = key(name).partition("unit") if "unit" in name.lower() else ("", "", "")
        if marked and rest in ("", "s") and not is_missing(unit := value.strip()) and name != "LinkSpeedUnits":
            if owner in names.split():
                return Column(0, name, unit)
            found = Column(0, name, unit) if not owner and len(unit) > 1 and is_unit("capacity", unit) else found
    return found


def position(x: str, y: str) -> tuple[float, float] | None:
    """Positions only place nodes in a drawing, so one that cannot be read is simply unknown."""
    try:
        point = float(x), float(y)
    except ValueError:
        return None
    return point if all(abs(value) < 1e15 for value in point) else None
