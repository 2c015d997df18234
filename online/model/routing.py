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
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from networkx import DiGraph

ROUTINGS = ("shortest", "weighted", "officer", "ecmp")
_CACHED_DISTANCES = 2_000_000
_CACHED_FAILURES = 16

Down = frozenset[tuple[str, str]]
Adjacent = list[list[tuple[int, int]]]
"""For each node, its links and the nodes at their other ends. Both are numbered in the order of names."""
_NONE_DOWN: Down = frozenset()
_NO_WAY, _ARRIVED = -2, -1


class Router:
    """Routes over directed links, each with a weight of zero or more."""

    def __init__(self, nodes: Iterable[str], weights: Mapping[tuple[str, str], float], routing: str) -> None:
        self._routing, self._names, self._links = routing, sorted(nodes), sorted(weights)
        self._numbers = {name: number for number, name in enumerate(self._names)}
        self._heads = [self._numbers[dst] for _, dst in self._links]
        self._head_names = [dst for _, dst in self._links]
        costs = _whole(weights, len(self._names))
        self._costs = [costs[link] if routing == "weighted" else 1 for link in self._links]
        trees = max(4, _CACHED_DISTANCES // max(len(self._names), 1))
        self._next_links = lru_cache(trees)(self._search)
        self._distances = lru_cache(trees)(self._measure)
        self._adjacent = lru_cache(_CACHED_FAILURES)(self._links_up)
        self._graph = lru_cache(_CACHED_FAILURES)(self._backward_graph)

    def route(self, src: str, dst: str, flow: str = "", down: Down = _NONE_DOWN) -> tuple[tuple[str, ...], list[int]]:
        """The nodes and links from `src` to another node, avoiding those `down`; both empty if there is no way."""
        first, last = self._numbers[src], self._numbers[dst]
        if self._routing == "ecmp":
            links = self._spread(first, last, flow, down)
        elif self._routing == "officer":
            links = self._officer(first, last, _NONE_DOWN)
            if any(self._links[link] in down for link in links):
                links = self._officer(first, last, down)
        else:
            links = self._shortest(first, last, down)
        return (src, *map(self._head_names.__getitem__, links)) if links else (), links

    @cached_property
    def _controller(self) -> int:
        """The switch that the most switches reach, over the least total distance. It stays there when links fail."""

        def remoteness(node: int) -> tuple[int, int, int]:
            distance = self._distances(node, _NONE_DOWN)
            return -len(distance), sum(distance.values()), node

        return min(range(len(self._names)), key=remoteness)

    def _shortest(self, here: int, dst: int, down: Down) -> list[int]:
        next_links, heads, links = self._next_links(dst, down), self._heads, []
        while (link := next_links[here]) >= 0:
            links.append(link)
            here = heads[link]
        return links

    def _spread(self, here: int, dst: int, flow: str, down: Down) -> list[int]:
        distance, (forward, _), links = self._distances(dst, down), self._adjacent(down), []
        while left := distance.get(here):
            equal = [link for link, hop in forward[here] if distance.get(hop) == left - 1]
            links.append(max(equal, key=lambda link: _hash(flow, *self._links[link])) if equal[1:] else equal[0])
            here = self._heads[links[-1]]
        return links

    def _officer(self, src: int, dst: int, down: Down) -> list[int]:
        default, distance = self._shortest(src, self._controller, down), self._distances(dst, down)
        passed = [src, *(self._heads[link] for link in default)]
        _, branch = min(((distance[node], -hop) for hop, node in enumerate(passed) if node in distance), default=(0, 0))
        return default[:-branch] + self._shortest(passed[-branch], dst, down)

    def _search(self, dst: int, down: Down) -> list[int]:
        """The link by which each node leaves toward `dst`."""
        forward, backward = self._adjacent(down)
        if self._routing != "weighted":
            return _breadth_first(backward, dst)
        distance, next_links = self._measure(dst, down), [_NO_WAY] * len(forward)
        for node, left in distance.items():
            equal = (link for link, hop in forward[node] if distance.get(hop) == left - self._costs[link])
            next_links[node] = next(equal, _ARRIVED)
        return next_links

    def _measure(self, dst: int, down: Down) -> Mapping[int, int]:
        """The distance to `dst` of each node that has a way there."""
        import networkx

        if self._routing == "weighted":
            return cast(dict[int, int], networkx.single_source_dijkstra_path_length(self._graph(down), dst))
        return networkx.single_source_shortest_path_length(self._graph(down), dst)

    def _links_up(self, down: Down) -> tuple[Adjacent, Adjacent]:
        """The links that leave each node, and those that enter it."""
        forward: Adjacent = [[] for _ in self._names]
        backward: Adjacent = [[] for _ in self._names]
        for link, ends in enumerate(self._links):
            if ends not in down:
                tail, head = self._numbers[ends[0]], self._heads[link]
                forward[tail].append((link, head))
                backward[head].append((link, tail))
        return forward, backward

    def _backward_graph(self, down: Down) -> "DiGraph[int]":
        import networkx

        graph: DiGraph[int] = networkx.empty_graph(len(self._names), networkx.DiGraph)
        for head, links in enumerate(self._adjacent(down)[1]):
            graph.add_weighted_edges_from((head, tail, self._costs[link]) for link, tail in links)
        return graph


def _breadth_first(backward: Adjacent, dst: int) -> list[int]:
    """Each level goes in order, so a node is first reached from its least next hop.

    NetworkX finds only the distances, and takes over twice as long: most of what a link failure would then cost.
    """
    next_links, level = [_NO_WAY] * len(backward), [dst]
    next_links[dst] = _ARRIVED
    while level:
        further = []
        for hop in level:
            for link, node in backward[hop]:
                if next_links[node] == _NO_WAY:
                    next_links[node] = link
                    further.append(node)
        level = sorted(further)
    return next_links


def _whole(weights: Mapping[tuple[str, str], float], nodes: int) -> dict[tuple[str, str], int]:
    """Whole-number costs make ties exact; the added 1 prefers fewer hops and keeps zero weights from looping."""
    exact = {weight: Fraction(str(weight)) for weight in set(weights.values())}
    unit = math.lcm(*(weight.denominator for weight in exact.values()))
    costs = {weight: int(fraction * unit) * nodes + 1 for weight, fraction in exact.items()}
    return {link: costs[weight] for link, weight in weights.items()}


def _hash(flow: str, here: str, hop: str) -> bytes:
    return blake2b(f"{flow}\n{here}\n{hop}".encode(errors="surrogatepass")).digest()
