"""Networks and events that are hard on rate control.

Rates are mostly simple parts of a capacity, so that ties are common, or else just what a flow gets or a path has to
spare, so that links are exactly full. The rest range from kbit/s to Tbit/s. A new flow takes the least free id, so
ids are reused, even within an instant.

An event is drawn as a few bytes, each of which picks from a list. That is ten times quicker than a draw for each
choice, and Hypothesis tries the first of each list most.
"""

from collections.abc import Sequence
from itertools import count, pairwise
from typing import NamedTuple, TypeVar

from hypothesis import strategies as st

from online.manager import Manager
from online.model import ROUTINGS, Change, Event, Join, Leave, Link, LinkDown, LinkUp, Measure, Network, SetCapacity
from online.model.network import both_ways

_T = TypeVar("_T")

_PARTS = (1 / 12, 1 / 4, 1 / 6, 1 / 24, 1 / 3, 1 / 8, 1 / 2, 1 / 100, 0.0, 1.0, 2.0)
_SIZES: tuple[float | str, ...] = (*_PARTS[:8], *_PARTS, *["rate"] * 10, "spare", "spare", "any", "any")
_PRIORITIES = (1.0, 1.0, 1.0, 1.0, 2.0, 0.5, 1e6, 1e-6)
_CONNECTIONS = (*[1] * 11, 2, 2, 3, 4, 100)
_MEASURED = (1.0, 0.5, 0.9, 0.5, 0.97, 0.0, 2.0)  # of the grant
_RESIZED = (0.5, 2.0, 0.75, 1.5, 1.0, 0.0, 0.1, 10.0)  # of the link's first capacity
_FLOW_EVENTS: tuple[type[Event], ...] = (Join, Change, Leave, Join, Change, Join, Leave) * 4
_LINK_EVENTS: tuple[type[Event], ...] = (LinkDown, LinkUp, SetCapacity) * 2


class _Wish(NamedTuple):
    """An event apart from any state: it is made to fit the flows and links as they are when its turn comes."""

    kind: int
    subject: int
    size: int
    digits: int
    power: int
    priority: int
    connections: int
    variant: int

    @property
    def any_rate(self) -> float:
        return (1 + self.digits / 28.3) * 10.0 ** _pick(range(-3, 6), self.power)


def _pick(options: Sequence[_T], byte: int) -> _T:
    return options[byte % len(options)]


def _wishes(counts: Sequence[int]) -> st.SearchStrategy[list[_Wish]]:
    size = len(_Wish._fields)
    drawn = st.sampled_from(counts).flatmap(lambda many: st.binary(min_size=many * size, max_size=many * size))
    return drawn.map(lambda data: [_Wish(*data[start : start + size]) for start in range(0, len(data), size)])


_INSTANT, _CROWD = _wishes([1, 1, 1, 1, 1, 2, 3, 4, 6]), _wishes([12, 1, 4, 8, 16, 24, 32, 48])


@st.composite
def networks(draw: st.DrawFn, *, max_nodes: int = 5, meshed: bool = False) -> Network:
    """A connected network: a line or a tree, and perhaps a further link. If `meshed`, up to three, and any routing."""
    size = draw(st.sampled_from([size for size in (3, 4, 3, 4, *range(5, 27), 2) if size <= max_nodes]))
    nodes, wishes = [chr(ord("a") + place) for place in range(size)], draw(_wishes([size + 2]))
    further = draw(st.sampled_from([0, 1, 2, 3] if meshed else [0, 0, 0, 0, 0, 1]))
    unit = draw(st.sampled_from([1.0, 0.1, 0.001, 1e5]))
    links: dict[frozenset[str], Link] = {}
    for place, wish in enumerate(wishes[: size - 1 + further], 1):
        if place < size:
            src, dst = nodes[max(place - _pick([1, 1, 1, 2], wish.subject), 0)], nodes[place]
        else:
            src = _pick(nodes, wish.subject)
            dst = _pick([node for node in nodes if node != src], wish.variant)
        units = _pick([12, 24, 18, 6] * 4 + [48, 48, 7, 7, 0, None, None], wish.size)
        capacity = wish.any_rate if units is None else units * unit
        links.setdefault(frozenset((src, dst)), Link(src, dst, capacity, _pick([1, 2, 1, 3, 0], wish.priority)))
    routing = draw(st.sampled_from(["shortest", *ROUTINGS])) if meshed else "shortest"
    kept = (
        links.values()
        if routing == "weighted"
        else [Link(link.src, link.dst, link.capacity) for link in links.values()]
    )
    return Network(both_ways(kept), routing=routing)


def instants(
    manager: Manager, *, connections: bool = False, measures: bool = False, links: bool = False
) -> st.SearchStrategy[list[Event]]:
    """The events of an instant that this manager can apply next. Its network must be connected.

    They are joins, changes and leaves. Only if asked, flows have several `connections`, there are `measures`, and
    `links` fail, return and change their capacities, while some flows bring paths of their own.
    """
    kinds = _FLOW_EVENTS + (Measure,) * 5 * measures + _LINK_EVENTS * links
    return _INSTANT.map(lambda wishes: _Fitter(manager, len(manager), connections, links).fit(wishes, kinds))


def crowds(manager: Manager, *, connections: bool = False, links: bool = False) -> st.SearchStrategy[list[Event]]:
    """An instant in which up to 48 flows join."""
    return _CROWD.map(
        lambda wishes: _Fitter(manager, len(manager) + len(wishes), connections, links).fit(wishes, [Join])
    )


class _Fitter:
    """Turns the wishes of one instant into events. The more `flows` there are, the smaller their demands."""

    def __init__(self, manager: Manager, flows: int, connections: bool, own_paths: bool) -> None:
        self.network, self.connections, self.own_paths = manager.network, connections, own_paths
        self.scale = 0.5 ** (flows // 8).bit_length()
        self.rates, self.grants, self.capacities = manager.rates, manager.grants, manager.capacities
        self.down, self.paths = sorted(manager.down), {flow: manager.path(flow) for flow in self.grants}

    def fit(self, wishes: list[_Wish], kinds: Sequence[type[Event]]) -> list[Event]:
        return [self.event(_pick(kinds, wish.kind), wish) for wish in wishes]

    def event(self, kind: type[Event], wish: _Wish) -> Event:
        if kind in _LINK_EVENTS:
            return self.link_event(kind, wish)
        if kind is Join or not self.paths:
            return self.join(wish)
        flow = _pick(list(self.paths), wish.subject)
        if kind is Change:
            return Change(flow, self.demand(flow, wish))
        if kind is Measure:  # of few flows, so that each is measured again and again
            flow = _pick(list(self.paths)[:4], wish.subject)
            return Measure(flow, self.grants.get(flow, 1.0) * _pick(_MEASURED, wish.size))
        del self.paths[flow]
        return Leave(flow)

    def join(self, wish: _Wish) -> Join:
        """Most flows run one way, so that they meet."""
        flow = next(name for number in count(1) if (name := f"f{number}") not in self.paths)
        ids = [node.id for node in self.network.nodes]
        ends = [(src, dst) for src in ids for dst in ids if src < dst] * 2 + [*pairwise(ids), (ids[-1], ids[0])]
        src, dst = _pick(ends, wish.subject)
        route, given = self.network.route(src, dst, flow=flow), None
        if self.own_paths and wish.variant % 8 == 7:
            given = self.network.reroute(src, dst, frozenset([(route[0], route[1])]), flow=flow) or route
        self.paths[flow] = given or route
        demand, priority = self.demand(flow, wish), _pick(_PRIORITIES, wish.priority)
        connections = _pick(_CONNECTIONS, wish.connections) if self.connections else 1
        return Join(flow, src, dst, demand, priority, given, connections=connections)

    def demand(self, flow: str, wish: _Wish) -> float:
        hops = list(pairwise(self.paths[flow]))
        capacity = min((self.capacities[hop] for hop in hops), default=0.0) * self.scale
        match _pick(_SIZES, wish.size):
            case float(part):
                demand = part * (capacity or 1.0)
            case "rate":
                demand = self.rates.get(flow, capacity / 10)
            case "spare":
                demand = min(map(self.spare, hops), default=0.0)
            case _:
                demand = wish.any_rate
        return demand if demand >= 1e-12 else 0.0  # less is rounding noise, not a rate

    def spare(self, hop: tuple[str, str]) -> float:
        crossing = (flow for flow, path in self.paths.items() if hop in pairwise(path))
        return self.capacities[hop] - sum(self.grants.get(flow, 0.0) for flow in crossing)

    def link_event(self, kind: type[Event], wish: _Wish) -> Event:
        link, oneway = _pick(self.network.links, wish.subject), wish.variant % 4 == 3
        if kind is LinkDown:
            return LinkDown(link.src, link.dst, oneway)
        if kind is LinkUp:
            return LinkUp(*_pick(self.down or [(link.src, link.dst)], wish.subject), oneway)
        return SetCapacity(link.src, link.dst, (link.capacity or 1.0) * _pick(_RESIZED, wish.size), oneway)
