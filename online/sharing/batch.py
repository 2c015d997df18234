"""The events of one instant, checked and reduced to their net effect."""

from collections.abc import Container, Iterable
from typing import NamedTuple, Never, NoReturn, assert_never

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
_LATER = Leave, Change, Measure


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


class Checker:
    def __init__(self, network: Network) -> None:
        self._network, self.routes = network, Routes(network)

    def net(self, events: Iterable[Event], live: Container[str], count: int, down: Down = frozenset()) -> Batch:
        """The net effect on `count` flows that are `live`; or an InputError, whose `index` names the refused event."""
        batch = Batch(list(events), down)
        for index, event in enumerate(batch.events):
            try:
                if isinstance(event, Join):
                    batch.joins[event.flow] = self._admit(event, batch, live, count)
                elif isinstance(event, _LATER):
                    _note(event, batch, live)
                elif isinstance(event, LinkEvent):
                    self._change_link(event, batch)
                else:
                    _refuse(event)
            except InputError as error:
                raise InputError(error.problem, index=index) from None
        if batch.down is not down:
            for flow, arrival in batch.joins.items():
                batch.joins[flow] = arrival._replace(route=self.routes.of(arrival.join, batch.down))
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
            return tuple.__new__(Arrival, (join, join.demand, self.routes.of(join, batch.down)))
        except InputError as error:
            raise InputError(f"flow {flow!r}: {error.problem}") from None

    def _change_link(self, event: LinkEvent, batch: Batch) -> None:
        pairs, batch.unusual = self._network.directions(event.src, event.dst, event.oneway), True
        match event:
            case LinkDown():
                batch.down = batch.down.union(pairs)
            case LinkUp():
                batch.down = batch.down.difference(pairs)
            case SetCapacity():
                batch.capacities |= {self._network.link_indices(pair)[0]: event.capacity for pair in pairs}
            case _:
                assert_never(event)


def _refuse(event: Never) -> NoReturn:
    """As `assert_never`, so that mypy finds a kind of event that is not handled."""
    raise InputError(f"{event!r} is not an event. Give one such as a Join, a Change or a Leave.")


def _note(event: Leave | Change | Measure, batch: Batch, live: Container[str]) -> None:
    flow, joins = event.flow, batch.joins
    if not (flow in joins or (flow in live and flow not in batch.leaves)):
        verb = next(verb for kind, verb in _VERBS.items() if isinstance(event, kind))
        raise InputError(f"flow {flow!r} {verb} but is not active. Check its id, or let it join first.")
    batch.measures.pop(flow, None)
    if isinstance(event, Leave):
        if joins.pop(flow, None) is None:
            batch.leaves[flow] = None
            batch.changes.pop(flow, None)
    elif isinstance(event, Measure):
        batch.measures[flow], batch.unusual = event.rate, True
    elif flow in joins:
        joins[flow] = joins[flow]._replace(demand=event.demand)
    else:
        batch.changes[flow] = event.demand
