"""The flows and links of section III.A, with what JFSRD has decided about each."""

from dataclasses import dataclass, field
from itertools import pairwise
from math import fsum, inf
from typing import Any, NamedTuple

from sortedcontainers import SortedKeyList

from online.algorithms.flow_control import FlowControl


@dataclass(eq=False)
class Flow:
    """A flow f. Its `demand` d(f) is its grant, since the paper takes it that demands fit.

    `need` is the fair share that satisfies it, for each connection. With one connection and no margin, it is d(f).
    `rate` r_f is its rule if it is `controlled`, and otherwise the rate that is set aside for it.
    A `selected` flow was chosen to be controlled, though Rate Determination may have released it since.
    """

    age: int
    demand: float
    need: float
    connections: int
    priority: float  # w(f)
    path: list["Link"]  # p(f)
    rate: float = 0.0
    controlled: bool = False
    selected: bool = False

    @property
    def rank(self) -> tuple[float, int]:
        return self.need, self.age

    def control(self) -> None:
        """Control it at its demand."""
        self.rate, self.controlled, self.selected = self.demand, True, True

    def release(self) -> None:
        """Leave it to TCP, and set aside the least target rate on its path."""
        target = min((link.configuration.target for link in self.path if link.configuration), default=0.0)
        self.rate, self.controlled = max(target, self.need) * self.connections, False


class Configuration(NamedTuple):
    """The flows that a link leaves uncontrolled: from the one with this need and age up to the target rate."""

    need: float
    age: int
    target: float


@dataclass(eq=False)
class Link:
    """A directed link e. A `configuration` of None controls all its flows."""

    ends: tuple[str, str]
    capacity: float  # c(e)
    flows: SortedKeyList = field(default_factory=lambda: SortedKeyList(key=lambda flow: flow.rank))  # F(e)
    correlation: int = 0  # γ(e)
    configuration: Configuration | None = None  # A_s(e)

    @property
    def residual(self) -> float:
        """ρ(e): the capacity that no flow's rate takes."""
        return fsum([self.capacity, *(-flow.rate for flow in self.flows)])

    @property
    def left_to_tcp(self) -> float:
        """The capacity that no controlled flow takes."""
        return fsum([self.capacity, *(-flow.rate for flow in self.flows if flow.controlled)])

    def controlled_in(self, configuration: Configuration | None) -> set[Flow]:
        """F^c_e(n)."""
        if configuration is None:
            return set(self.flows)
        need, age, target = configuration
        return set(self.flows).difference(self.flows.irange_key((need, age), (target, inf)))


def links_of(flows: list[Flow]) -> list[Link]:
    return list(dict.fromkeys(link for flow in flows for link in flow.path))


def by_correlation(links: list[Link]) -> SortedKeyList:
    """The highest first, and equals by name."""
    return SortedKeyList(links, key=lambda link: (-link.correlation, link.ends))


class Graph:
    """G and F, read from the manager. `flows` are by id, oldest first, and `links` by name."""

    def __init__(self, live: FlowControl) -> None:
        links = {ends: Link(ends, capacity) for ends, capacity in sorted(live.capacities.items())}
        ages, needs, rules = live.ages, live.needs, live.rules
        connections, priorities = live.connections, live.priorities
        self.links = list(links.values())
        self.flows: dict[str, Flow] = {}
        for name, grant in live.grants.items():
            path = [links[ends] for ends in pairwise(live.path(name))]
            flow = self.flows[name] = Flow(ages[name], grant, needs[name], connections[name], priorities[name], path)
            flow.rate = rules.get(name, grant)
            flow.controlled = flow.selected = name in rules
            for link in path:
                link.flows.add(flow)

    def install(self, live: FlowControl) -> None:
        """Hand the rules back to the manager."""
        for name, flow in self.flows.items():
            if flow.controlled:
                live.control(name, flow.rate)
            else:
                live.release(name)

    def decisions(self) -> dict[str, Any]:
        """What the next instant must know beside the rules, as JSON data."""
        return {
            "links": [[link.correlation, *(link.configuration or ())] for link in self.links],
            "flows": {name: [flow.selected, flow.need, flow.rate] for name, flow in self.flows.items()},
        }

    def recall(self, decisions: dict[str, Any], joined: list[str]) -> None:
        """A rate stays set aside for an uncontrolled flow only while its need stays the same."""
        for link, (correlation, *configuration) in zip(self.links, decisions["links"], strict=True):
            link.correlation, link.configuration = correlation, Configuration(*configuration) if configuration else None
        for name in (self.flows.keys() & decisions["flows"]).difference(joined):
            flow = self.flows[name]
            selected, need, rate = decisions["flows"][name]
            if not flow.controlled:
                flow.selected, flow.rate = selected, rate if flow.need == need else flow.demand
