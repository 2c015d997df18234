"""Cutting a failure down to what it needs: many times quicker here than Hypothesis's general shrinker.

Each pass tries to do without parts of one kind, in large runs first. The passes repeat until none of them helps.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from online.model import Event, FlowEvent, InputError, Join, Network
from online.testing.checker import Checker, InvariantError
from online.testing.counterexample import Restart, Step
from online.testing.oracle import Hop

Case = tuple[Network, list[Step]]
Parts = tuple[Iterable[Hashable], Callable[[Collection[Hashable]], Case]]
"""The parts of a case, and a function that gives the case without some of them."""


def shrink(failure: InvariantError, new_checker: Callable[[Network], Checker]) -> InvariantError:
    before = None
    while before != (before := (failure.network.links, failure.steps)):
        for parts_of in _flows, _room, _flows_with_room, _steps, _events, _details, _links, _routing:
            parts, without = parts_of(failure.network, failure.steps)
            listed, dropped = list(parts), set[Hashable]()
            size = len(listed)
            while size:
                for start in range(0, len(listed), size):
                    if run := set(listed[start : start + size]) - dropped:
                        network, steps = without(dropped | run)
                        if smaller := _failure_of(steps, new_checker(network)):
                            failure, dropped = smaller, dropped | run
                size //= 2
    return failure


def _flows(network: Network, steps: list[Step]) -> Parts:
    """A flow from its join to its leave. An id may serve several."""
    joins = Counter[str]()
    lives: dict[tuple[int, int], Hashable] = {}
    for place, event in _places(steps).items():
        if isinstance(event, FlowEvent):
            joins[event.flow] += isinstance(event, Join)
            lives[place] = event.flow, joins[event.flow]
    _, without = _events(network, steps)
    return dict.fromkeys(lives.values()), lambda gone: without({place for place in lives if lives[place] in gone})


def _flows_with_room(network: Network, steps: list[Step]) -> Parts:
    """A flow and the capacity that it asks for, where it is needed only to fill a link."""
    joins = [event for event in _places(steps).values() if isinstance(event, Join)]
    lives, without_flows = _flows(network, steps)

    def without(gone: Collection[Hashable]) -> Case:
        freed = _asked(network, (join for life, join in zip(lives, joins, strict=True) if life in gone))
        return _resized(network, lambda hop, capacity: max(capacity - freed[hop], 0)), without_flows(gone)[1]

    return lives, without


def _room(network: Network, steps: list[Step]) -> Parts:
    """The capacity that no join asks for. On a full link, fewer flows make the same fault."""
    asked = _asked(network, (event for event in _places(steps).values() if isinstance(event, Join)))

    def without(gone: Collection[Hashable]) -> Case:
        return _resized(network, lambda hop, capacity: min(capacity, asked[hop]) if hop in gone else capacity), steps

    return list(asked), without


def _asked(network: Network, joins: Iterable[Join]) -> dict[Hop, float]:
    asked = defaultdict[Hop, float](float)
    for join in joins:
        for hop in pairwise(join.path or network.route(join.src, join.dst, flow=join.flow)):
            asked[hop] += join.demand
    return asked


def _resized(network: Network, size: Callable[[Hop, float], float]) -> Network:
    sizes = {(link.src, link.dst): size((link.src, link.dst), link.capacity or 0.0) for link in network.links}
    return network.with_capacities({hop: float(f"{capacity:.12g}") for hop, capacity in sizes.items()})


def _routing(network: Network, steps: list[Step]) -> Parts:
    plain = Network([replace(link, weight=None) for link in network.links])
    return {network.routing} - {plain.routing}, lambda gone: (plain, steps)


def _steps(network: Network, steps: list[Step]) -> Parts:
    return range(len(steps)), lambda gone: (network, [step for place, step in enumerate(steps) if place not in gone])


def _events(network: Network, steps: list[Step]) -> Parts:
    events = _places(steps)
    return events, lambda gone: (network, _rebuilt(steps, {at: events[at] for at in events if at not in gone}))


def _details(network: Network, steps: list[Step]) -> Parts:
    """A join's priority, connections and own path."""
    events, plain = _places(steps), {"priority": 1.0, "connections": 1, "path": None}

    def without(gone: Collection[Hashable]) -> Case:
        resets = {at: {name: value for name, value in plain.items() if (at, name) in gone} for at in events}
        return network, _rebuilt(steps, {at: replace(events[at], **resets[at]) for at in events})  # type: ignore[arg-type]

    details = [(at, name) for at in events for name in plain if getattr(events[at], name, plain[name]) != plain[name]]
    return details, without


def _links(network: Network, steps: list[Step]) -> Parts:
    def without(gone: Collection[Hashable]) -> Case:
        kept = [link for link in network.links if frozenset((link.src, link.dst)) not in gone]
        return Network(kept, routing=network.routing), steps

    return dict.fromkeys(frozenset((link.src, link.dst)) for link in network.links), without


def _places(steps: list[Step]) -> dict[tuple[int, int], Event]:
    return {(place, index): event for place, step in enumerate(steps) for index, event in enumerate(step or ())}


def _rebuilt(steps: list[Step], events: dict[tuple[int, int], Event]) -> list[Step]:
    return [
        step and [events[place, index] for index in range(len(step)) if (place, index) in events]
        for place, step in enumerate(steps)
    ]


def _failure_of(steps: list[Step], checker: Checker) -> InvariantError | None:
    instants = 0
    try:
        with suppress(InputError):  # an event has lost its join or its link
            for step in steps:
                if isinstance(step, Restart):
                    checker.restart()
                elif step:
                    checker.apply(step)
                    instants += 1
                elif step is None and instants > 1 and checker.manager.stale:  # only where a replay could recompute
                    checker.recompute()
    except InvariantError as failure:
        return failure
    return None
