"""The path that a flow takes now: its usual one while that is whole, and else a detour over the links that are up."""

from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from struct import pack
from typing import NamedTuple

from online.model import InputError, Join, Network

Down = frozenset[tuple[str, str]]
_CACHED_ROUTES = 8192


class Route(NamedTuple):
    """`packed` has the links as a journal takes them."""

    nodes: tuple[str, ...]
    packed: bytes
    detour: bool = False

    @property
    def links(self) -> list[int]:
        return list(map(int, memoryview(self.packed).cast("d")))


NO_ROUTE = Route((), b"", detour=True)


class Routes:
    def __init__(self, network: Network) -> None:
        self._network, self._by_flow = network, network.routing == "ecmp"
        self._usual = lru_cache(_CACHED_ROUTES)(self._find)
        self._packed = [pack("d", index) for index in range(len(network.links))]
        self._hops = {(link.src, link.dst): packed for link, packed in zip(network.links, self._packed, strict=True)}

    def along(self, nodes: tuple[str, ...], detour: bool = False) -> Route:
        return self._route(nodes, self._network.link_indices(nodes), detour) if nodes else NO_ROUTE

    def of(self, join: Join, down: Down) -> Route:
        """An InputError if the flow would have no route even with every link up, or gives a path that is none."""
        path = None if join.path is None else tuple(join.path)
        usual = self._usual(join.src, join.dst, path, join.flow if self._by_flow else "")
        if not down or down.isdisjoint(pairwise(usual.nodes)):
            return usual
        nodes, links = self._network.router.route(usual.nodes[0], usual.nodes[-1], join.flow, down)
        return self._route(nodes, links, True)

    def of_older(self, join: Join, down: Down) -> Route:
        """For a flow that may have joined on another network, with links or nodes that this one lacks."""
        try:
            return self.of(join, down)
        except InputError:
            with suppress(InputError):
                return self.of(Join(join.flow, join.src, join.dst, 0.0), down)._replace(detour=True)
        return NO_ROUTE

    def _find(self, src: str, dst: str, path: tuple[str, ...] | None, flow: str) -> Route:
        if path is None:
            nodes, links = self._network.router.route(self._network.node(src), self._network.node(dst), flow)
            if links:
                return self._route(nodes, links, False)
        elif path and (path[0], path[-1]) == (src, dst) and len(path) == len(set(path)) > 1:
            try:
                return tuple.__new__(Route, (path, b"".join(map(self._hops.__getitem__, pairwise(path))), False))
            except KeyError:
                pass  # it names nodes by label, or is wrong
        return self.along(self._network.route(src, dst, path, flow=flow))

    def _route(self, nodes: tuple[str, ...], links: list[int], detour: bool) -> Route:
        return tuple.__new__(Route, (nodes, b"".join(map(self._packed.__getitem__, links)), detour))
