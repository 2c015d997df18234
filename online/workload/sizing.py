"""Link capacities from traffic.

A link's peak is the largest sum of demands that it carries after any instant, with flows rerouted around the links
that are down. The sums are exact (every float is a whole number of 2^-1074), and capacities are rounded up from them,
so that a load of 1 never overloads a link.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple, assert_never

from online.model import Change, Event, InputError, Join, Leave, LinkDown, LinkUp, Measure, Network, SetCapacity, Timed

_UNIT_BITS = 1074
_CACHED_ROUTES = 1 << 15


@dataclass(frozen=True)
class Survey:
    """What one pass over a trace shows. `peaks` has the peak demand on each of the network's links."""

    peaks: tuple[Fraction, ...]
    events: int
    start: float
    end: float


def survey(network: Network, trace: Iterable[Timed]) -> Survey:
    """O(path length) an event, O(flows) when links fail or return, and memory for the live flows alone."""
    loads = _Loads(network)
    events, start, end = 0, None, 0.0
    for end, instant in groupby(trace, attrgetter("time")):
        start = end if start is None else start
        for timed in instant:
            events += 1
            try:
                loads.apply(timed.event)
            except InputError as error:
                raise error.at(timed.origin) from None
        loads.end_instant()
    return Survey(tuple(Fraction(peak, 1 << _UNIT_BITS) for peak in loads.peaks), events, start or 0.0, end)


def size_to_load(network: Network, peaks: Sequence[Fraction], load: float) -> Network:
    """Every link at its peak over `load`. An idle link gets the least capacity of the others, or 1 Mbit/s."""
    sized = [_float_at_least(peak / Fraction(str(load))) for peak in peaks]
    idle = min(filter(None, sized), default=1.0)
    return network.with_capacities(
        {(link.src, link.dst): capacity or idle for link, capacity in zip(network.links, sized, strict=True)}
    )


def fill_capacities(network: Network, capacity: float) -> Network:
    """The links whose capacity is unknown get this one."""
    return network.with_capacities({(link.src, link.dst): capacity for link in network.links if link.capacity is None})


def scale_demands(trace: Iterable[Timed], factor: float) -> Iterator[Timed]:
    """Measured rates scale with the demands, and capacities do not."""
    for timed in trace:
        try:
            match event := timed.event:
                case Join() | Change():
                    timed = timed._replace(event=replace(event, demand=event.demand * factor))
                case Measure():
                    timed = timed._replace(event=replace(event, rate=event.rate * factor))
                case Leave() | LinkDown() | LinkUp() | SetCapacity():
                    pass
                case _:
                    assert_never(event)
        except InputError as error:
            raise InputError(f"at --scale {factor:g}, {error.problem}", timed.origin) from None
        yield timed


def _usual_links(network: Network, src: str, dst: str, path: tuple[str, ...] | None, flow: str) -> tuple[int, ...]:
    """No method of `_Loads`: its cache would then keep all the flows alive, until the next garbage collection."""
    return tuple(network.link_indices(network.route(src, dst, path, flow=flow)))


class _Flow(NamedTuple):
    """`usual` are the links that it crosses while they are up, and `links` those that it crosses now."""

    usual: tuple[int, ...]
    links: tuple[int, ...]
    demand: float


class _Loads:
    """The demand on each link now, and its peak so far, in units of 2^-1074 Mbit/s."""

    def __init__(self, network: Network) -> None:
        self.peaks = [0] * len(network.links)
        self._network = network
        self._loads = [0] * len(network.links)
        self._raised: set[int] = set()
        self._flows: dict[str, _Flow] = {}
        self._usual = lru_cache(_CACHED_ROUTES)(partial(_usual_links, network))
        self._down: frozenset[tuple[str, str]] = frozenset()
        self._broken: set[int] = set()
        self._links_changed = False

    def apply(self, event: Event) -> None:
        match event:
            case Join(flow):
                if flow in self._flows:
                    raise InputError(f"flow {flow!r} joins but is active already. Give it another id.")
                usual = self._usual(event.src, event.dst, event.path, flow if self._network.routing == "ecmp" else "")
                self._flows[flow] = new = _Flow(usual, self._around_failures(flow, usual), event.demand)
                self._add(new.links, _units(new.demand))
            case Change(flow, demand):
                usual, links, before = self._active(flow, "changes")
                self._flows[flow] = _Flow(usual, links, demand)
                self._add(links, _units(demand) - _units(before))
            case Leave(flow):
                _, links, before = self._active(flow, "leaves")
                del self._flows[flow]
                self._add(links, -_units(before))
            case LinkDown() | LinkUp():
                pairs = set(self._network.directions(event.src, event.dst, event.oneway))
                self._down = self._down | pairs if isinstance(event, LinkDown) else self._down - pairs
                self._broken = {link for pair in self._down for link in self._network.link_indices(pair)}
                self._links_changed = True
            case Measure() | SetCapacity():
                pass
            case _:
                assert_never(event)

    def end_instant(self) -> None:
        for flow, (usual, links, demand) in self._flows.items() if self._links_changed else ():
            if (moved := self._around_failures(flow, usual)) != links:
                self._flows[flow] = _Flow(usual, moved, demand)
                self._add(links, -_units(demand))
                self._add(moved, _units(demand))
        loads, peaks = self._loads, self.peaks
        for link in self._raised:
            if loads[link] > peaks[link]:
                peaks[link] = loads[link]
        self._raised.clear()
        self._links_changed = False

    def _active(self, flow: str, verb: str) -> _Flow:
        if flow not in self._flows:
            raise InputError(f"flow {flow!r} {verb} but is not active. Check its id.")
        return self._flows[flow]

    def _add(self, links: tuple[int, ...], step: int) -> None:
        loads = self._loads
        for link in links:
            loads[link] += step
        if step > 0:
            self._raised.update(links)

    def _around_failures(self, flow: str, usual: tuple[int, ...]) -> tuple[int, ...]:
        if not self._broken or self._broken.isdisjoint(usual):
            return usual
        network = self._network
        src, dst = network.links[usual[0]].src, network.links[usual[-1]].dst
        return tuple(network.link_indices(network.reroute(src, dst, self._down, flow=flow)))


def _units(rate: float) -> int:
    numerator, denominator = rate.as_integer_ratio()
    return numerator << (_UNIT_BITS + 1 - denominator.bit_length())


def _float_at_least(value: Fraction) -> float:
    nearest = float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)
