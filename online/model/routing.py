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
"""From each node to each of its neighbours, in the order of their names."""
_NONE_DOWN: Down = frozenset()


class _NextHops(dict[str, tuple[str, ...]]):
    """From each node, the neighbours on its shortest paths to one destination. They are found on first use."""

    def __init__(self, costs: Costs, distance: Mapping[str, float]) -> None:
        self.costs, self.distance = costs, distance

    def __missing__(self, here: str) -> tuple[str, ...]:
        left, distance = self.distance[here], self.distance.get
        hops = self[here] = tuple([node for node, cost in self.costs[here].items() if distance(node) == left - cost])
        return hops


class Router:
    """Routes over directed links, each with a weight of zero or more."""

    def __init__(self, nodes: Iterable[str], weights: Mapping[tuple[str, str], float], routing: str) -> None:
        self._routing = routing
        self._costs: dict[str, dict[str, int]] = {node: {} for node in nodes}
        size = len(self._costs)
        for (src, dst), cost in sorted(_whole(weights, size).items()):
            self._costs[src][dst] = cost if routing == "weighted" else 1
        self._toward = lru_cache(max(4, _CACHED_DISTANCES // max(size, 1)))(self._search)
        self._without = lru_cache(_CACHED_FAILURES)(self._links_up)

    def route(self, src: str, dst: str, flow: str = "", down: Down = _NONE_DOWN) -> tuple[str, ...]:
        """The nodes from `src` to `dst` over the links that are not `down`; none if there is no way."""
        usual = self._route(src, dst, flow, _NONE_DOWN)
        return self._route(src, dst, flow, down) if down and not down.isdisjoint(pairwise(usual)) else usual

    @cached_property
    def controller(self) -> str:
        """The switch that the most switches reach, over the least total distance. It stays there when links fail."""

        def remoteness(node: str) -> tuple[int, float, str]:
            distance = self._toward(node, _NONE_DOWN).distance
            return -len(distance), sum(distance.values()), node

        return min(self._costs, key=remoteness)

    def _route(self, src: str, dst: str, flow: str, down: Down) -> tuple[str, ...]:
        if self._routing == "officer":
            default, distance = self._shortest(src, self.controller, flow, down), self._toward(dst, down).distance
            if stops := [(distance[node], -hop) for hop, node in enumerate(default) if node in distance]:
                branch = -min(stops)[1]
                return default[:branch] + self._shortest(default[branch], dst, flow, down)
        return self._shortest(src, dst, flow, down)

    def _shortest(self, here: str, dst: str, flow: str, down: Down) -> tuple[str, ...]:
        next_hops, spread = self._toward(dst, down), self._routing == "ecmp"
        if here not in next_hops.distance:
            return ()
        path = [here]
        while hops := next_hops[here]:
            here = _hashed(flow, here, hops) if spread and len(hops) > 1 else hops[0]
            path.append(here)
        return tuple(path)

    def _search(self, dst: str, down: Down) -> _NextHops:
        import networkx

        costs, backward = self._without(down)
        if self._routing == "weighted":
            return _NextHops(costs, networkx.single_source_dijkstra_path_length(backward, dst))
        return _NextHops(costs, networkx.single_source_shortest_path_length(backward, dst))

    def _links_up(self, down: Down) -> tuple[Costs, "DiGraph[str]"]:
        """Their costs, and a graph of them reversed, to search from a destination."""
        import networkx

        costs = dict(self._costs)
        for src, dst in down:
            costs[src] = {node: cost for node, cost in costs[src].items() if node != dst}
        backward: DiGraph[str] = networkx.DiGraph()
        backward.add_nodes_from(costs)
        backward.add_weighted_edges_from((dst, src, cost) for src in costs for dst, cost in costs[src].items())
        return costs, backward


def _whole(weights: Mapping[tuple[str, str], float], nodes: int) -> dict[tuple[str, str], int]:
    """Whole-number costs make ties exact; the added 1 prefers fewer hops and keeps zero weights from looping."""
    exact = {weight: Fraction(str(weight)) for weight in set(weights.values())}
    unit = math.lcm(*(weight.denominator for weight in exact.values()))
    costs = {weight: int(fraction * unit) * nodes + 1 for weight, fraction in exact.items()}
    return {link: costs[weight] for link, weight in weights.items()}


def _hashed(flow: str, here: str, hops: Iterable[str]) -> str:
    return max(hops, key=lambda hop: blake2b(f"{flow}\n{here}\n{hop}".encode(errors="surrogatepass")).digest())
