"""Deterministic routes: they depend on the links and node names alone, never on the order of a file.

`shortest` counts hops and `weighted` adds link weights; among equal next hops the least name wins.
`ecmp` counts hops, and among equal next hops takes the one that hashes highest with the flow's id (rendezvous
hashing), so that losing another next hop does not move the flow.
`officer` follows the default path toward the controller's switch (the most central one), and branches onto a
shortest path at the switch nearest to the destination: the last of them, if several are as near.

Under every routing, a route stands for as long as its own links are up.
"""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property, lru_cache
from hashlib import blake2b
from itertools import pairwise
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from networkx import DiGraph

ROUTINGS = ("shortest", "weighted", "officer", "ecmp")
_CACHED_DISTANCES = 2_000_000
_CACHED_FAILURES = 16

Down = frozenset[tuple[str, str]]
Costs = Mapping[str, Mapping[str, int]]
"""From each node to each of its neighbours; or, `backward`, to each node from each of its neighbours."""
_NONE_DOWN: Down = frozenset()


class _Tree:
    """The shortest paths to `dst`: the next hop of each node that has any, nearest first."""

    def __init__(self, dst: str, next_hop: Mapping[str, str], costs: Costs) -> None:
        self.dst, self.next_hop, self._costs = dst, next_hop, costs

    @cached_property
    def distance(self) -> Mapping[str, int]:
        distance = {self.dst: 0}
        for node, hop in self.next_hop.items():
            if node != self.dst:
                distance[node] = distance[hop] + self._costs[node][hop]
        return distance


class Router:
    """Routes over directed links, each with a weight of zero or more."""

    def __init__(self, nodes: Iterable[str], weights: Mapping[tuple[str, str], float], routing: str) -> None:
        self._routing = routing
        self._costs: dict[str, dict[str, int]] = {node: {} for node in nodes}
        size = len(self._costs)
        for (src, dst), cost in sorted(_whole(weights, size).items()):
            self._costs[src][dst] = cost if routing == "weighted" else 1
        self._toward = lru_cache(max(4, _CACHED_DISTANCES // max(size, 1)))(self._search)
        self._backward = lru_cache(_CACHED_FAILURES)(self._links_up)
        self._graph = lru_cache(_CACHED_FAILURES)(self._graph_up)

    def route(self, src: str, dst: str, flow: str = "", down: Down = _NONE_DOWN) -> tuple[str, ...]:
        """The nodes from `src` to `dst` over the links that are not `down`; none if there is no way."""
        if self._routing != "officer":
            return self._shortest(src, dst, flow, down)
        usual = self._officer(src, dst, _NONE_DOWN)
        return usual if down.isdisjoint(pairwise(usual)) else self._officer(src, dst, down)

    @cached_property
    def controller(self) -> str:
        """The switch that the most switches reach, over the least total distance. It stays there when links fail."""

        def remoteness(node: str) -> tuple[int, float, str]:
            distance = self._toward(node, _NONE_DOWN).distance
            return -len(distance), sum(distance.values()), node

        return min(self._costs, key=remoteness)

    def _officer(self, src: str, dst: str, down: Down) -> tuple[str, ...]:
        default, distance = self._shortest(src, self.controller, "", down), self._toward(dst, down).distance
        if stops := [(distance[node], -hop) for hop, node in enumerate(default) if node in distance]:
            branch = -min(stops)[1]
            return default[:branch] + self._shortest(default[branch], dst, "", down)
        return self._shortest(src, dst, "", down)

    def _shortest(self, here: str, dst: str, flow: str, down: Down) -> tuple[str, ...]:
        tree, path = self._toward(dst, down), [here]
        next_hop, spread = tree.next_hop, self._routing == "ecmp"
        if here not in next_hop:
            return ()
        while here != dst:
            here = self._spread(here, flow, tree.distance, down) if spread else next_hop[here]
            path.append(here)
        return tuple(path)

    def _spread(self, here: str, flow: str, distance: Mapping[str, int], down: Down) -> str:
        nearer = distance[here] - 1
        hops = [hop for hop in self._costs[here] if distance.get(hop) == nearer and (here, hop) not in down]
        return hops[0] if len(hops) == 1 else _hashed(flow, here, hops)

    def _search(self, dst: str, down: Down) -> _Tree:
        if self._routing != "weighted":
            return _Tree(dst, _breadth_first(self._backward(down), dst), self._costs)
        import networkx

        hops, distance = networkx.dijkstra_predecessor_and_distance(self._graph(down), dst)
        return _Tree(dst, {node: min(hops[node], default=dst) for node in distance}, self._costs)

    def _links_up(self, down: Down) -> Costs:
        backward: dict[str, dict[str, int]] = {node: {} for node in self._costs}
        for src, costs in self._costs.items():
            for dst, cost in costs.items():
                if (src, dst) not in down:
                    backward[dst][src] = cost
        return backward

    def _graph_up(self, down: Down) -> "DiGraph[str]":
        import networkx

        graph: DiGraph[str] = networkx.DiGraph()
        graph.add_nodes_from(backward := self._backward(down))
        graph.add_weighted_edges_from((dst, src, cost) for dst in backward for src, cost in backward[dst].items())
        return graph


def _breadth_first(backward: Costs, dst: str) -> dict[str, str]:
    """Each level goes in the order of names, so a node is first reached from its least next hop.

    NetworkX finds only the distances, and takes twice as long: most of what a link failure would then cost.
    """
    next_hop, level = {dst: dst}, [dst]
    while level:
        further = []
        for hop in level:
            for node in backward[hop]:
                if node not in next_hop:
                    next_hop[node] = hop
                    further.append(node)
        level = sorted(further)
    return next_hop


def _whole(weights: Mapping[tuple[str, str], float], nodes: int) -> dict[tuple[str, str], int]:
    """Whole-number costs make ties exact; the added 1 prefers fewer hops and keeps zero weights from looping."""
    exact = {weight: Fraction(str(weight)) for weight in set(weights.values())}
    unit = math.lcm(*(weight.denominator for weight in exact.values()))
    costs = {weight: int(fraction * unit) * nodes + 1 for weight, fraction in exact.items()}
    return {link: costs[weight] for link, weight in weights.items()}


def _hashed(flow: str, here: str, hops: Iterable[str]) -> str:
    return max(hops, key=lambda hop: blake2b(f"{flow}\n{here}\n{hop}".encode(errors="surrogatepass")).digest())
