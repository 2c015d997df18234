"""The path that a flow takes now: its usual one while that is whole, and else a detour over the links that are up."""

from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from online.model import InputError, Join, Network
from online.sharing.compiler import Indices

Down = frozenset[tuple[str, str]]
_CACHED_ROUTES = 8192


class Route(NamedTuple):
    nodes: tuple[str, ...]
    links: Indices
    detour: bool = False


NO_ROUTE = Route((), np.zeros(0, np.uint32), detour=True)


class Routes:
    def __init__(self, network: Network) -> None:
        self._network, self._by_flow = network, network.routing == "ecmp"
        self._usual = lru_cache(_CACHED_ROUTES)(self._find)

    def along(self, nodes: tuple[str, ...], detour: bool = False) -> Route:
        return Route(nodes, np.array(self._network.link_indices(nodes), np.uint32), detour) if nodes else NO_ROUTE

    def of(self, join: Join, down: Down) -> Route:
        """An InputError if the flow would have no route even with every link up, or gives a path that is none."""
        path = None if join.path is None else tuple(join.path)
        usual = self._usual(join.src, join.dst, path, join.flow if self._by_flow else "")
        if not down or down.isdisjoint(pairwise(usual.nodes)):
            return usual
        nodes, links = self._network.router.route(usual.nodes[0], usual.nodes[-1], join.flow, down)
        return Route(nodes, np.array(links, np.uint32), True)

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
                return Route(nodes, np.array(links, np.uint32))
        elif path and (path[0], path[-1]) == (src, dst) and len(path) == len(set(path)) > 1:
            try:
                return self.along(path)
            except InputError:
                pass  # it names nodes by label, or is wrong
        return self.along(self._network.route(src, dst, path, flow=flow))
