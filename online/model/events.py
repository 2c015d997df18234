"""What goes into the manager, and what comes out. Rates are Mbit/s."""

from dataclasses import KW_ONLY, dataclass
from numbers import Integral

from online.model.errors import InputError
from online.model.limits import MAX_CONNECTIONS, MAX_PRIORITY, MAX_RATE

TOLERANCE = 1e-9
"""A rate counts as below another only if it is lower by more than this share of it."""


def _check_demand(flow: str, demand: float) -> None:
    if not 0 <= demand <= MAX_RATE:
        raise InputError(f"flow {flow!r} has demand {demand!r}. Give a rate from 0 to {MAX_RATE:g} Mbit/s.")


@dataclass(frozen=True, slots=True)
class Join:
    """A flow starts. Without a `path` of nodes it is routed. A higher `priority` is served first.

    Without a rule, it takes one fair share for each of its TCP `connections`.
    """

    flow: str
    src: str
    dst: str
    demand: float
    priority: float = 1.0
    path: tuple[str, ...] | None = None
    _: KW_ONLY
    flow_class: str | None = None
    connections: int = 1

    def __post_init__(self) -> None:
        _check_demand(self.flow, self.demand)
        if not 1 / MAX_PRIORITY <= self.priority <= MAX_PRIORITY:
            raise InputError(
                f"flow {self.flow!r} has priority {self.priority!r}. A priority is a weight: "
                f"give a number from {1 / MAX_PRIORITY:g} to {MAX_PRIORITY:g} (1 is the default)."
            )
        count = self.connections
        whole = type(count) is int or (isinstance(count, Integral) and not isinstance(count, bool))
        if not (whole and 1 <= count <= MAX_CONNECTIONS):
            raise InputError(
                f"flow {self.flow!r} has {count!r} connections. Give a whole number from 1 to {MAX_CONNECTIONS:,}."
            )


@dataclass(frozen=True, slots=True)
class Change:
    """A flow's demand changes."""

    flow: str
    demand: float

    def __post_init__(self) -> None:
        _check_demand(self.flow, self.demand)


@dataclass(frozen=True, slots=True)
class Leave:
    """A flow ends."""

    flow: str


@dataclass(frozen=True, slots=True)
class Measure:
    """A flow tried to send its demand, and got `rate`."""

    flow: str
    rate: float

    def __post_init__(self) -> None:
        if not 0 <= self.rate <= MAX_RATE:
            raise InputError(
                f"flow {self.flow!r} was measured at {self.rate!r}. Give a rate from 0 to {MAX_RATE:g} Mbit/s."
            )


@dataclass(frozen=True, slots=True)
class LinkDown:
    """A link fails, in both directions unless `oneway`. It keeps its capacity for when it returns."""

    src: str
    dst: str
    oneway: bool = False


@dataclass(frozen=True, slots=True)
class LinkUp:
    """A link returns, in both directions unless `oneway`."""

    src: str
    dst: str
    oneway: bool = False


@dataclass(frozen=True, slots=True)
class SetCapacity:
    """A link's capacity changes, in both directions unless `oneway`."""

    src: str
    dst: str
    capacity: float
    oneway: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.capacity <= MAX_RATE:
            raise InputError(
                f"link {self.src!r} -> {self.dst!r} gets capacity {self.capacity!r}. "
                f"Give a rate from 0 to {MAX_RATE:g} Mbit/s."
            )


@dataclass(frozen=True, slots=True)
class SetRate:
    """Reserve and cap `rate` for a flow: a new rule, or a new rate for its rule."""

    flow: str
    rate: float


@dataclass(frozen=True, slots=True)
class ClearRate:
    """Remove a flow's rule."""

    flow: str


@dataclass(frozen=True, slots=True)
class Reroute:
    """A flow now passes these nodes, or none if it has no route. Its rule, if it keeps one, moves with it."""

    flow: str
    path: tuple[str, ...]


FlowEvent = Join | Change | Leave | Measure
LinkEvent = LinkDown | LinkUp | SetCapacity
Event = FlowEvent | LinkEvent
RuleChange = SetRate | ClearRate
Decision = RuleChange | Reroute
