"""Paths, grants and max-min sharing from their definitions, in exact fractions. It shares no code with the manager."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from heapq import heappop, heappush
from itertools import pairwise
from typing import assert_never

from online.model import Change, Event, Join, Leave, LinkDown, LinkUp, Measure, Network, SetCapacity

Hop = tuple[str, str]
Nodes = tuple[str, ...]


@dataclass
class Flow:
    """`given` is the path that it joined with, if any. `fate` says what the last instant did to its grant."""

    src: str
    dst: str
    given: Nodes
    priority: float
    connections: int
    demand: Fraction
    grant: Fraction = Fraction(0)
    path: Nodes | None = None
    fate: str = ""

    @property
    def hops(self) -> list[Hop]:
        return list(pairwise(self.path or ()))


class Oracle:
    """`flows` are in the order in which they joined. `moves` are the paths that the last instant must report."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.capacities = {(link.src, link.dst): Fraction(link.capacity or 0) for link in network.links}
        self.largest_capacity = max(self.capacities.values(), default=Fraction(0))
        self.down: frozenset[Hop] = frozenset()
        self.flows: dict[str, Flow] = {}
        self.moves: dict[str, Nodes] = {}

    def apply(self, events: Iterable[Event]) -> None:
        """Only the net effect of an instant counts."""
        down = self.down
        for event in events:
            self._note(event)
        self.moves = {}
        for name, flow in self.flows.items():
            flow.grant, flow.fate = min(flow.grant, flow.demand), "it keeps its grant, and is topped up in its turn"
            if flow.path is None or down != self.down:
                self._route(name, flow)
        self._grant()

    def _note(self, event: Event) -> None:
        node = self.network.node
        match event:
            case Join():
                ends, given = (node(event.src), node(event.dst)), tuple(map(node, event.path or ()))
                self.flows[event.flow] = Flow(*ends, given, event.priority, event.connections, Fraction(event.demand))
            case Change():
                self.flows[event.flow].demand = Fraction(event.demand)
            case Leave():
                del self.flows[event.flow]
            case Measure():
                pass
            case LinkDown():
                self.down |= self._directions(event)
            case LinkUp():
                self.down -= self._directions(event)
            case SetCapacity():
                self.capacities |= dict.fromkeys(self._directions(event), Fraction(event.capacity))
                self.largest_capacity = max(self.largest_capacity, Fraction(event.capacity))
            case _:
                assert_never(event)

    def _directions(self, event: LinkDown | LinkUp | SetCapacity) -> set[Hop]:
        src, dst = self.network.node(event.src), self.network.node(event.dst)
        return self.capacities.keys() & ({(src, dst)} if event.oneway else {(src, dst), (dst, src)})

    def _route(self, name: str, flow: Flow) -> None:
        """A hash or a controller decides under `ecmp` and `officer`: those routes are taken as given, and judged."""
        if flow.given and self.is_whole(flow.given):
            path = flow.given
        elif self.network.routing in ("shortest", "weighted"):
            path = self.shortest(flow.src, flow.dst)
        else:
            path = self.network.reroute(flow.src, flow.dst, self.down, flow=name)
        if path != flow.path:
            if flow.path is not None or not path or (flow.given and path != flow.given):
                self.moves[name] = path
            flow.path, flow.grant, flow.fate = path, Fraction(0), "a new or moved flow is granted by priority and age"

    def _grant(self) -> None:
        routed = {name: flow for name, flow in self.flows.items() if flow.path}
        spare = self.left_by({name: flow.grant for name, flow in routed.items()})
        in_turn = sorted(routed.values(), key=lambda flow: -flow.priority)

        def add(flow: Flow, more: Fraction) -> None:
            flow.grant += more
            for hop in flow.hops:
                spare[hop] -= more

        for flow in reversed(in_turn):
            if (excess := -min(spare[hop] for hop in flow.hops)) > 0:
                add(flow, -min(excess, flow.grant))
                flow.fate = "where a capacity falls, the lowest priority gives way first, and then the youngest"
        for flow in in_turn:
            if flow.grant < flow.demand:
                add(flow, min(flow.demand - flow.grant, *(spare[hop] for hop in flow.hops)))

    def is_whole(self, path: Nodes) -> bool:
        return all(hop in self.capacities and hop not in self.down for hop in pairwise(path))

    def shortest(self, src: str, dst: str) -> Nodes:
        """Over the links that are up: the least weight if that counts, then the fewest hops, then the least names."""
        weighted, reached = self.network.routing == "weighted", set()
        queue: list[tuple[Fraction | int, int, Nodes]] = [(0, 0, (src,))]
        while queue:
            weight, hops, path = heappop(queue)
            if path[-1] == dst:
                return path
            if path[-1] not in reached:
                reached.add(path[-1])
                for link in self.network.links:
                    if link.src == path[-1] and (link.src, link.dst) not in self.down:
                        further = weight + Fraction(str(link.weight)) if weighted else 0
                        heappush(queue, (further, hops + 1, (*path, link.dst)))
        return ()

    def left_by(self, rates: Mapping[str, Fraction]) -> dict[Hop, Fraction]:
        """What these rates leave of each link."""
        left = dict(self.capacities)
        for name, rate in rates.items():
            for hop in self.flows[name].hops:
                left[hop] -= rate
        return left

    def rates(self, rules: Mapping[str, float]) -> dict[str, Fraction]:
        """Each controlled flow at its rule, and the others by progressive filling, a share for each connection."""
        rates = {name: Fraction(rules.get(name, 0)) for name in self.flows}
        rising = {name: flow for name, flow in self.flows.items() if flow.path and name not in rules}
        left = self.left_by({name: rates[name] for name in rules})
        while rising:
            shares = Counter[Hop]()
            for flow in rising.values():
                for hop in flow.hops:
                    shares[hop] += flow.connections
            share, full = min((max(left[hop], Fraction(0)) / count, hop) for hop, count in shares.items())
            for name in [name for name, flow in rising.items() if full in flow.hops]:
                rates[name] = share * rising[name].connections
                for hop in rising.pop(name).hops:
                    left[hop] -= rates[name]
        return rates
