"""The events of one instant, checked and reduced to their net effect."""

from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple, assert_never

from online.model import (
    Change,
    Event,
    InputError,
    Join,
    Leave,
    LinkDown,
    LinkEvent,
    LinkUp,
    Measure,
    Network,
    SetCapacity,
)
from online.model.limits import MAX_CONCURRENT_FLOWS
from online.sharing.routes import Down, Route, Routes

_VERBS = {Leave: "leaves", Change: "changes its demand", Measure: "is measured"}


class Arrival(NamedTuple):
    join: Join
    demand: float
    route: Route


class Batch:
    """A flow that leaves and joins again is in both `leaves` and `joins`. One that joins and leaves is in neither.

    `down` holds the links that are down after the instant, `capacities` the new ones by link, and `moves` the new
    routes of older flows, oldest first. It is `unusual` if it holds more than joins, changes and leaves.
    """

    __slots__ = ("capacities", "changes", "down", "events", "joins", "leaves", "measures", "moves", "unusual")

    def __init__(self, events: list[Event], down: Down) -> None:
        self.events, self.down, self.unusual = events, down, False
        self.leaves: dict[str, None] = {}
        self.changes: dict[str, float] = {}
        self.joins: dict[str, Arrival] = {}
        self.measures: dict[str, float] = {}
        self.capacities: dict[int, float] = {}
        self.moves: dict[str, Route] = {}

    def __iter__(self) -> Iterator[Event]:
        return iter(self.events)


class Checker:
    def __init__(self, network: Network) -> None:
        self._network, self.routes = network, Routes(network)

    def net(self, events: Iterable[Event], live: Container[str], count: int, down: Down = frozenset()) -> Batch:
        """The net effect on `count` flows that are `live`; or an InputError, whose `index` names the refused event."""
        batch = Batch(list(events), down)
        leaves, changes, joins = batch.leaves, batch.changes, batch.joins
        for index, event in enumerate(batch.events):
            try:
                match event:
                    case Join():
                        joins[event.flow] = self._admit(event, batch, live, count)
                    case Leave() | Change() | Measure() if not (
                        event.flow in joins or (event.flow in live and event.flow not in leaves)
                    ):
                        verb = next(verb for kind, verb in _VERBS.items() if isinstance(event, kind))
                        raise InputError(
                            f"flow {event.flow!r} {verb} but is not active. Check its id, or let it join first."
                        )
                    case Leave():
                        batch.measures.pop(event.flow, None)
                        if joins.pop(event.flow, None) is None:
                            leaves[event.flow] = None
                            changes.pop(event.flow, None)
                    case Change() if event.flow in joins:
                        batch.measures.pop(event.flow, None)
                        joins[event.flow] = joins[event.flow]._replace(demand=event.demand)
                    case Change():
                        batch.measures.pop(event.flow, None)
                        changes[event.flow] = event.demand
                    case Measure():
                        batch.measures[event.flow], batch.unusual = event.rate, True
                    case LinkDown():
                        batch.down = batch.down.union(self._pairs(event, batch))
                    case LinkUp():
                        batch.down = batch.down.difference(self._pairs(event, batch))
                    case SetCapacity():
                        for pair in self._pairs(event, batch):
                            batch.capacities[self._network.link_indices(pair)[0]] = event.capacity
                    case _ if not isinstance(event, Event):
                        raise InputError(f"{event!r} is not an event. Give one such as a Join, a Change or a Leave.")
                    case _:
                        assert_never(event)
            except InputError as error:
                raise InputError(error.problem, index=index) from None
        if batch.down is not down:
            for flow, arrival in joins.items():
                joins[flow] = arrival._replace(route=self.routes.of(arrival.join, batch.down))
        return batch

    def _admit(self, join: Join, batch: Batch, live: Container[str], count: int) -> Arrival:
        flow = join.flow
        if flow in batch.joins or (flow in live and flow not in batch.leaves):
            raise InputError(f"flow {flow!r} joins but is active already. Give it another id, or let it leave first.")
        if count + len(batch.joins) - len(batch.leaves) >= MAX_CONCURRENT_FLOWS:
            raise InputError(
                f"flow {flow!r} would exceed the limit of {MAX_CONCURRENT_FLOWS:,} flows at once. Aggregate the flows."
            )
        try:
            return Arrival(join, join.demand, self.routes.of(join, batch.down))
        except InputError as error:
            raise InputError(f"flow {flow!r}: {error.problem}") from None

    def _pairs(self, event: LinkEvent, batch: Batch) -> list[tuple[str, str]]:
        batch.unusual = True
        return self._network.directions(event.src, event.dst, event.oneway)
