"""Switches and the directed links between them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from numbers import Real
from typing import TYPE_CHECKING, Any

from online.model.errors import InputError, Origin, suggest
from online.model.limits import MAX_NODES, MAX_RATE
from online.model.routing import ROUTINGS, Router

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True, slots=True)
class Node:
    """A switch. `position` is (longitude, latitude), or any (x, y)."""

    id: str
    label: str | None = None
    position: tuple[float, float] | None = None


@dataclass(frozen=True, slots=True)
class Link:
    """One direction of a link. A `capacity` of None is unknown, and must be filled in before flows are managed."""

    src: str
    dst: str
    capacity: float | None
    weight: float | None = None
    origin: Origin | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name, value in ("capacity", self.capacity), ("weight", self.weight):
            if value is not None and not (isinstance(value, Real) and 0 <= value <= MAX_RATE):
                raise InputError(
                    f"link {self} has {name} {value!r}. Give a number from 0 to {MAX_RATE:g}.", self.origin
                )

    def __str__(self) -> str:
        return f"{self.src!r} -> {self.dst!r}"


class Network:
    """An immutable network and its routing. Build one with `from_links` or `from_networkx`, or read one from a file.

    Nodes and links are kept sorted by name, so that nothing depends on the order in which they were given.
    """

    def __init__(self, links: Iterable[Link], nodes: Iterable[Node] = (), routing: str = "shortest") -> None:
        if routing not in ROUTINGS:
            raise InputError(f"unknown routing {routing!r}.{suggest(routing, ROUTINGS)} Use {', '.join(ROUTINGS)}.")
        self.routing = routing
        self.links = tuple(sorted(links, key=lambda link: (link.src, link.dst)))
        self._index: dict[tuple[str, str], int] = {}
        known = {node.id: node for node in nodes}
        for index, link in enumerate(self.links):
            if link.src == link.dst:
                raise InputError(f"link {link} ends where it starts. Remove it.", link.origin)
            if self._index.setdefault((link.src, link.dst), index) != index:
                raise InputError(f"link {link} is given twice. Give it once, with its whole capacity.", link.origin)
            if routing == "weighted" and link.weight is None:
                raise InputError(f"link {link} has no weight. Give it one, or use routing 'shortest'.", link.origin)
            for end in link.src, link.dst:
                known.setdefault(end, Node(end))
        if len(known) > MAX_NODES:
            raise InputError(f"the network has {len(known):,} nodes; the limit is {MAX_NODES:,}. Use a part of it.")
        self.nodes = tuple(known[name] for name in sorted(known))
        self._labels = Counter(node.label for node in self.nodes)
        self._names = {node.label: node.id for node in self.nodes if node.label and self._labels[node.label] == 1}
        self._names.update((name, name) for name in known)

    @classmethod
    def from_links(cls, links: Iterable[tuple[str, str, float]], *, routing: str = "shortest") -> "Network":
        """From (src, dst, capacity) rows. A row serves both directions, unless the reverse row is given too."""
        return cls(both_ways(Link(src, dst, capacity) for src, dst, capacity in links), routing=routing)

    @classmethod
    def from_networkx(
        cls,
        graph: "networkx.Graph[Any]",
        *,
        capacity: str = "capacity",
        weight: str = "weight",
        routing: str = "shortest",
    ) -> "Network":
        """From any NetworkX graph; `capacity` and `weight` name edge attributes. Node ids become text.

        An undirected edge serves both directions, parallel edges add their capacities, and self-loops carry nothing.
        """
        nodes = [Node(str(name), str(data.get("label", "")) or None) for name, data in graph.nodes(data=True)]
        if len({node.id for node in nodes}) < len(nodes):
            raise InputError("two nodes of the graph have the same name as text, such as 1 and '1'. Rename one.")
        links = [
            Link(str(src), str(dst), data.get(capacity), data.get(weight))
            for src, dst, data in graph.to_directed(as_view=True).edges(data=True)
            if src != dst
        ]
        return cls(merge_parallel(links), nodes, routing)

    def with_capacities(self, capacities: Mapping[tuple[str, str], float]) -> "Network":
        """A copy in which the given (src, dst) links have these capacities."""
        links = (replace(link, capacity=capacities.get((link.src, link.dst), link.capacity)) for link in self.links)
        copy = Network(links, self.nodes, self.routing)
        if "router" in vars(self):
            copy.router = self.router
        return copy

    def with_routing(self, routing: str) -> "Network":
        """A copy that routes by 'shortest', 'weighted', 'officer' or 'ecmp'."""
        return Network(self.links, self.nodes, routing)

    def capacities(self) -> list[float]:
        """The capacity of each of `links`; an error if one is unknown."""
        unknown = [link for link in self.links if link.capacity is None]
        if unknown:
            raise InputError(
                f"link {unknown[0]} has no capacity ({len(unknown)} of {len(self.links)} directed links have none). "
                "Pass --capacity RATE to fill them in, or --load 0.8 to size every link to its traffic.",
                unknown[0].origin,
            )
        return [float(link.capacity or 0.0) for link in self.links]

    def node(self, name: str) -> str:
        """The id of the node with this id, or else with this unique label."""
        if name in self._names:
            return self._names[name]
        if self._labels[name] > 1:
            raise InputError(f"{self._labels[name]} nodes have the label {name!r}. Name the node by its id.")
        examples = ", ".join(repr(node.id) for node in self.nodes[:3])
        raise InputError(
            f"node {name!r} is not in the topology.{suggest(str(name), self._names)} "
            f"Use one of its ids (such as {examples}) or unique labels."
        )

    def route(self, src: str, dst: str, path: Sequence[str] | None = None, *, flow: str = "") -> tuple[str, ...]:
        """The node ids that a flow from `src` to `dst` passes: its own `path`, checked, or else the routed one.

        The `flow`'s id matters to 'ecmp' alone.
        """
        first, last = self.node(src), self.node(dst)
        if first == last:
            raise InputError(f"a flow from {src!r} to {dst!r} crosses no link. Give it two different nodes.")
        if path is None:
            found, _ = self.router.route(first, last, flow)
            if not found:
                raise InputError(f"there is no route from {src!r} to {dst!r}. Connect them, or drop the flow.")
            return found
        nodes = tuple(map(self.node, path))
        if nodes[:1] != (first,) or nodes[-1] != last:
            raise InputError(f"path {'>'.join(path)!r} does not lead from {src!r} to {dst!r}. Correct it or omit it.")
        if len(set(self.link_indices(nodes))) < len(nodes) - 1:
            raise InputError(f"path {'>'.join(path)!r} crosses a link twice. Remove the loop.")
        return nodes

    def reroute(self, src: str, dst: str, down: frozenset[tuple[str, str]], *, flow: str = "") -> tuple[str, ...]:
        """The route between two node ids while the (src, dst) links in `down` are down; empty if there is none."""
        return self.router.route(src, dst, flow, down)[0]

    def directions(self, src: str, dst: str, oneway: bool = False) -> list[tuple[str, str]]:
        """The (src, dst) ids of the links that a link event acts on: those between two nodes, or one of them."""
        pair = self.node(src), self.node(dst)
        found = [link for link in ([pair] if oneway else [pair, pair[::-1]]) if link in self._index]
        if not found:
            way = f"from {src!r} to {dst!r}" if oneway else f"between {src!r} and {dst!r}"
            raise InputError(f"the topology has no link {way}. Name the two ends of one of its links.")
        return found

    def link_indices(self, path: Sequence[str]) -> list[int]:
        """Where in `links` each hop of a path of node ids stands."""
        try:
            return list(map(self._index.__getitem__, pairwise(path)))
        except KeyError as missing:
            src, dst = missing.args[0]
            raise InputError(
                f"path {'>'.join(path)!r} needs a link from {src!r} to {dst!r}, which the topology lacks. "
                "Correct the path or omit it."
            ) from None

    @cached_property
    def router(self) -> Router:
        """Not public. It numbers the links as `links` does."""
        weights = {(link.src, link.dst): float(link.weight or 0.0) for link in self.links}
        return Router((node.id for node in self.nodes), weights, self.routing)

    def __reduce__(self) -> tuple[type["Network"], tuple[object, ...]]:
        return Network, (self.links, self.nodes, self.routing)

    def __repr__(self) -> str:
        return f"<Network of {len(self.nodes)} nodes and {len(self.links)} directed links>"


def both_ways(links: Iterable[Link]) -> list[Link]:
    """The links, and the reverse of each whose reverse is not among them."""
    given = list(links)
    pairs = {(link.src, link.dst) for link in given}
    return given + [replace(link, src=link.dst, dst=link.src) for link in given if (link.dst, link.src) not in pairs]


def merge_parallel(links: Iterable[Link]) -> list[Link]:
    """One link for each direction: the known capacities add, and the least weight stands."""
    bundles: dict[tuple[str, str], list[Link]] = {}
    for link in links:
        bundles.setdefault((link.src, link.dst), []).append(link)
    merged = []
    for bundle in bundles.values():
        capacities = [link.capacity for link in bundle if link.capacity is not None]
        weight = min((link.weight for link in bundle if link.weight is not None), default=None)
        merged.append(replace(bundle[0], capacity=math.fsum(capacities) if capacities else None, weight=weight))
    return merged
