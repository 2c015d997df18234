"""The random quantities of a synthetic trace.

All come from `Random.random` by inverse transform: that is the one method whose sequence Python keeps from version to
version. Demands are rounded to six digits, which keeps files short.
"""

import math
from functools import cached_property
from itertools import accumulate
from random import Random
from statistics import NormalDist
from typing import NamedTuple

from online.model import InputError, Join, Network
from online.settings.traffic import Traffic

_LOGNORMAL_SIGMA = 1.0
_CHANGE_SIGMA = 0.3
_NORMAL = NormalDist()


class Draws:
    """One stream of random numbers, named so that each part of a trace has its own under one seed."""

    def __init__(self, seed: int, name: str) -> None:
        self._seed, self._name = seed, name
        self._random = Random(f"{seed}:{name}").random

    @cached_property
    def _connections(self) -> "Draws":
        return Draws(self._seed, f"{self._name}:connections")

    def connections(self, mean: float) -> int:
        """Geometric from 1 up. They have a stream of their own, so that the rest of a flow does not depend on them."""
        return 1 if mean == 1 else 1 + int(math.log(self._connections.uniform()) / math.log(1 - 1 / mean))

    def uniform(self) -> float:
        """Strictly between 0 and 1."""
        return self._random() or 0.5

    def below(self, count: int) -> int:
        return int(self._random() * count)

    def exponential(self, mean: float) -> float:
        return -mean * math.log(self.uniform())

    def lognormal(self, sigma: float) -> float:
        """With a mean of 1."""
        return math.exp(sigma * _NORMAL.inv_cdf(self.uniform()) - sigma**2 / 2)

    def life(self, traffic: Traffic) -> float:
        if traffic.lives == "exponential":
            return self.exponential(traffic.life)
        return _shortest_life(traffic) * math.pow(self.uniform(), -1 / traffic.tail)

    def remaining_life(self, traffic: Traffic) -> float:
        """What is left to a flow met at a random time, so that a trace starts in its steady state."""
        if traffic.lives == "exponential":
            return self.exponential(traffic.life)
        survival = self.uniform()
        if survival * traffic.tail > 1:
            return traffic.life * (1 - survival)
        return _shortest_life(traffic) * math.pow(survival * traffic.tail, -1 / (traffic.tail - 1))

    def changed(self, demand: float) -> float:
        """A new demand around a flow's first one."""
        return _rounded(demand * self.lognormal(_CHANGE_SIGMA))


class Site(NamedTuple):
    """A node, the nodes that it can exchange traffic with (itself among them), and its gravity weights."""

    node: str
    peers: list[str]
    sends: float
    receives: float


class Population:
    """Where flows run and what they demand."""

    def __init__(self, network: Network, traffic: Traffic, seed: int) -> None:
        self._network = network
        self._traffic = traffic
        self._mix = list(accumulate(kind.weight for kind in traffic.mix))
        peers = _peers(network)
        draws = Draws(seed, "weights")
        sends, receives = _weights(len(peers), draws), _weights(len(peers), draws)
        self._sites = {node: Site(node, peers[node], sends[i], receives[i]) for i, node in enumerate(sorted(peers))}
        self._nodes = list(self._sites)

    def node(self, draws: Draws, name: str | None = None) -> str:
        """The node of this name, or else a random one."""
        if name is None:
            return self._nodes[draws.below(len(self._nodes))]
        node = self._network.node(name)
        if node not in self._sites:
            raise InputError(f"no node has a route to and from {name!r}. Give the flash crowd a connected node.")
        return node

    def join(self, flow: str, draws: Draws, dst: str | None = None) -> Join:
        target = self._sites[self.node(draws, dst)]
        src = target.peers[draws.below(len(target.peers) - 1)]
        if src == target.node:
            src = target.peers[-1]
        traffic = self._traffic
        count = draws.connections(traffic.mean_connections)
        if traffic.demands == "classes":
            point = draws.uniform() * self._mix[-1]
            kind = next(kind for kind, edge in zip(traffic.mix, self._mix, strict=True) if point <= edge)
            count = kind.connections or count
            return Join(flow, src, target.node, kind.demand, kind.priority, flow_class=kind.name, connections=count)
        if traffic.demands == "gravity":
            size = self._sites[src].sends * target.receives
        else:
            size = draws.lognormal(_LOGNORMAL_SIGMA)
        return Join(flow, src, target.node, _rounded(traffic.mean_demand * size), connections=count)


def _peers(network: Network) -> dict[str, list[str]]:
    """For each node that has any, the nodes with a route to it and from it."""
    import networkx

    graph: networkx.DiGraph[str] = networkx.DiGraph([(link.src, link.dst) for link in network.links])
    parts = [sorted(part) for part in networkx.strongly_connected_components(graph) if len(part) > 1]
    if not parts:
        raise InputError("no two nodes of the topology reach each other both ways. Add links, or pass --trace.")
    return {node: part for part in parts for node in part}


def _weights(count: int, draws: Draws) -> list[float]:
    """Gravity weights: spread evenly over a factor of ten, with a mean of 1."""
    weights = [1 + 9 * draws.uniform() for _ in range(count)]
    mean = math.fsum(weights) / count
    return [weight / mean for weight in weights]


def _shortest_life(traffic: Traffic) -> float:
    return traffic.life * (traffic.tail - 1) / traffic.tail


def _rounded(demand: float) -> float:
    return float(f"{demand:.6g}")
