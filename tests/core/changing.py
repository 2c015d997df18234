"""A plain twin of a network whose links change, straight from the manual, and the random cases that it judges."""

import random
from dataclasses import replace

import networkx

from online import Change, Join, Leave, LinkDown, LinkUp, SetCapacity
from tests.core import plain


class Twin:
    """Paths and grants under `shortest` routing. Whole-number rates keep its sums exact."""

    def __init__(self, network):
        self.capacity, self.down = plain.capacities(network), set()
        self.joins, self.demands, self.paths, self.grants = {}, {}, {}, {}

    def apply(self, events):
        """Return the new paths of the older flows that moved."""
        for event in events:
            self._take(event)
        routes = {flow: self._route(join) for flow, join in self.joins.items()}
        moves = {flow: routes[flow] for flow in routes if self.paths.get(flow, routes[flow]) != routes[flow]}
        self.paths = routes
        kept = {flow: 0 if flow in moves else min(self.grants.get(flow, 0), self.demands[flow]) for flow in routes}
        self.grants = dict.fromkeys(routes, 0)
        for wanted in kept, self.demands:
            for flow in sorted(routes, key=lambda flow: -self.joins[flow].priority):
                spare = min(map(self._spare, plain.hops(routes[flow])), default=0)
                self.grants[flow] = min(wanted[flow], self.grants[flow] + spare)
        return moves

    def rates(self, rules):
        """Rules that exceed a link share it in proportion."""
        paths = {flow: plain.hops(path) for flow, path in self.paths.items() if path}
        shares = {(flow, one): paths[flow] for flow in paths for one in range(self.joins[flow].connections)}
        by_share = {(flow, one): rules[flow] / self.joins[flow].connections for flow, one in shares if flow in rules}
        rates = dict.fromkeys(self.paths, 0)
        for (flow, _), rate in plain.max_min(self.capacity, shares, by_share).items():
            rates[flow] += rate
        for flow in rules.keys() & paths.keys():
            booked = {
                link: sum(rules[other] for other in rules if link in paths.get(other, ())) for link in paths[flow]
            }
            rates[flow] *= min([1, *(self.capacity[link] / total for link, total in booked.items() if total)])
        return rates

    def short(self, rules):
        return [flow for flow, rate in self.rates(rules).items() if rate < self.grants[flow] * (1 - 1e-9)]

    def _take(self, event):
        match event:
            case Join(flow):
                self.joins[flow], self.demands[flow] = event, event.demand
            case Change(flow, demand):
                self.demands[flow] = demand
            case Leave(flow):
                for table in self.joins, self.demands, self.paths, self.grants:
                    table.pop(flow, None)
            case LinkDown():
                self.down |= _directions(event)
            case LinkUp():
                self.down -= _directions(event)
            case SetCapacity():
                self.capacity |= dict.fromkeys(_directions(event), event.capacity)

    def _route(self, join):
        if join.path and self.down.isdisjoint(plain.hops(join.path)):
            return join.path
        graph = networkx.DiGraph(self.capacity.keys() - self.down)
        graph.add_nodes_from([join.src, join.dst])
        if not networkx.has_path(graph, join.src, join.dst):
            return ()
        return tuple(min(networkx.all_shortest_paths(graph, join.src, join.dst)))

    def _spare(self, link):
        return self.capacity[link] - sum(self.grants[f] for f, path in self.paths.items() if link in plain.hops(path))


def _directions(event):
    return {(event.src, event.dst)} | (set() if event.oneway else {(event.dst, event.src)})


def random_changes(seed, flows=12, instants=40, capacity=30):
    """A network and its instants, in which links fail, return and are resized among the flows' own events."""
    rng = random.Random(seed)
    network, batches = plain.random_churn(seed, 6, flows, instants, capacity, lambda rng: rng.choice([1, 2, 3, 11]))
    links, failed = sorted(plain.capacities(network)), []
    graph = networkx.DiGraph(links)

    def varied(event):
        if not isinstance(event, Join):
            return event
        path = tuple(rng.choice(list(networkx.all_simple_paths(graph, event.src, event.dst))))
        priority, connections = rng.choice([1, 1, 2]), rng.choice([1, 1, 3])
        return replace(event, path=rng.choice([None, None, path]), priority=priority, connections=connections)

    def link_event():
        draw, oneway = rng.random(), rng.random() < 0.3
        if draw < 0.3:
            return SetCapacity(*rng.choice(links), rng.choice([0, capacity // 3, capacity, 2 * capacity]), oneway)
        if draw < 0.3 + 0.2 * len(failed):
            return LinkUp(*failed.pop(rng.randrange(len(failed))), oneway and rng.random() < 0.3)
        failed.append(rng.choice(links))
        return LinkDown(*failed[-1], oneway)

    instants = []
    for batch in batches:
        instants.append([varied(event) for event in batch])
        if rng.random() < 0.3:
            instants.append([])
        for _ in range(rng.choice([0, 0, 1, 2]) if instants[-1] else 1):
            instants[-1].insert(rng.randint(0, len(instants[-1])), link_event())
    return network, instants
