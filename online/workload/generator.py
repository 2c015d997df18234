"""A seeded synthetic trace, made as it is read.

Flows form an M/G/∞ queue that starts in its steady state: `flows` of them join at time 0, and more arrive as a Poisson
process at the rate that keeps so many alive. A heap holds one entry for each live flow (its next change, or its leave),
so memory follows the concurrency and not the length. Each flash crowd is a stream of its own, merged in by time, and
so are the links' failures: adding one leaves the other flows as they were. Times are whole microseconds, and a flow
has at most one event in an instant.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from operator import attrgetter

from online.model import Change, InputError, Join, Leave, LinkDown, LinkUp, Network, Timed
from online.settings.traffic import MAX_EVENTS, FlashCrowd, Traffic
from online.workload.draws import Draws, Population

_TICKS = 1_000_000
"""In a second."""
_RAMP = 0.2
"""The share of a flash crowd's duration over which it builds up, and over which it disperses."""


@dataclass(frozen=True)
class SyntheticTrace:
    """Yields the same events, in time order, each time it is iterated."""

    network: Network
    traffic: Traffic
    seed: int = 0

    def __iter__(self) -> Iterator[Timed]:
        traffic = self.traffic
        population = Population(self.network, traffic, self.seed)
        crowds = [
            _crowd(population, crowd, f"crowd{number}", self.seed)
            for number, crowd in enumerate(traffic.flash_crowds, 1)
        ]
        streams = _churn(population, traffic, self.seed), *crowds, _failures(self.network, traffic, self.seed)
        end = math.inf if traffic.duration is None else traffic.duration
        left = traffic.flows + traffic.event_limit
        for timed in heapq.merge(*streams, key=attrgetter("time")):
            if not left or timed.time > end:
                return
            left -= not isinstance(timed.event, (LinkDown, LinkUp))
            yield timed


def snapshot(network: Network, traffic: Traffic, seed: int) -> list[Join]:
    """The flows of a synthetic trace's first instant."""
    population, draws = Population(network, traffic, seed), Draws(seed, "flows")
    return [population.join(f"f{number}", draws) for number in range(traffic.flows)]


class _Agenda:
    """The next event of each live flow."""

    def __init__(self, traffic: Traffic, draws: Draws) -> None:
        self._heap: list[tuple[int, str, int, float]] = []
        self._change_gap = traffic.life / traffic.changes if traffic.changes else None
        self._draws = draws

    def add(self, flow: str, demand: float, now: int, end: int) -> None:
        due = end
        if self._change_gap is not None:
            due = min(end, now + _ticks(self._draws.exponential(self._change_gap)))
        heapq.heappush(self._heap, (due, flow, end, demand))

    def until(self, limit: int) -> Iterator[Timed]:
        while self._heap and self._heap[0][0] <= limit:
            now, flow, end, demand = heapq.heappop(self._heap)
            if now == end:
                yield Timed(now / _TICKS, Leave(flow))
            else:
                yield Timed(now / _TICKS, Change(flow, self._draws.changed(demand)))
                self.add(flow, demand, now, end)


def _churn(population: Population, traffic: Traffic, seed: int) -> Iterator[Timed]:
    flows, lives = Draws(seed, "flows"), Draws(seed, "lives")
    agenda = _Agenda(traffic, Draws(seed, "changes"))
    arrivals = _arrivals(traffic, Draws(seed, "arrivals"))
    for number in count():
        first = number < traffic.flows
        now = 0 if first else next(arrivals)
        yield from agenda.until(now)
        join = population.join(f"f{number}", flows)
        life = lives.remaining_life(traffic) if first else lives.life(traffic)
        agenda.add(join.flow, join.demand, now, now + _ticks(life))
        yield Timed(now / _TICKS, join)


def _arrivals(traffic: Traffic, draws: Draws) -> Iterator[int]:
    """Poisson arrivals at the day's highest rate, thinned to the rate of the moment."""
    peak = 1 + traffic.daily
    gap = traffic.life / (traffic.flows * peak)
    time = 0.0
    while True:
        time += draws.exponential(gap)
        if draws.uniform() * peak < 1 + traffic.daily * math.sin(math.tau * time / traffic.day):
            yield _ticks(time)


def _crowd(population: Population, crowd: FlashCrowd, name: str, seed: int) -> Iterator[Timed]:
    draws = Draws(seed, name)
    dst = population.node(draws, crowd.node)
    ramp = _RAMP * crowd.duration
    events = []
    for number in range(crowd.flows):
        join = population.join(f"{name}-{number}", draws, dst)
        events.append(Timed(_ticks(crowd.start + ramp * draws.uniform()) / _TICKS, join))
        events.append(Timed(_ticks(crowd.start + crowd.duration - ramp * draws.uniform()) / _TICKS, Leave(join.flow)))
    return iter(sorted(events, key=attrgetter("time")))


def _failures(network: Network, traffic: Traffic, seed: int) -> Iterator[Timed]:
    """Each link starts up, and is then down and up for exponential times, in both directions at once."""
    if (uptime := traffic.link_mtbf) is None:
        return
    cables = sorted({(min(link.src, link.dst), max(link.src, link.dst)) for link in network.links})
    if (expected := 2 * len(cables) * traffic.expected_duration / (uptime + traffic.link_mttr)) > MAX_EVENTS:
        raise InputError(f"link_mtbf {uptime:g} s means about {expected:.1e} link events. Lengthen it.")
    draws = Draws(seed, "failures")
    heap = sorted((_ticks(draws.exponential(uptime)), cable, True) for cable in cables)
    while True:
        now, cable, fails = heap[0]
        yield Timed(now / _TICKS, LinkDown(*cable) if fails else LinkUp(*cable))
        lasts = draws.exponential(traffic.link_mttr if fails else uptime)
        heapq.heapreplace(heap, (now + _ticks(lasts), cable, not fails))


def _ticks(seconds: float) -> int:
    """Never zero; and finite, for the life that Pareto's tail can draw."""
    return max(1, round(min(seconds, 1e18) * _TICKS))
