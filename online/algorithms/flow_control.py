"""What an algorithm sees and steers."""

from typing import NamedTuple

from online.model import InputError
from online.model.limits import MAX_RATE
from online.settings import Control
from online.sharing.flows import Flows
from online.sharing.view import FlowView


class LastInstant(NamedTuple):
    """What an instant did. `risen` flows are older ones that need more: their grant grew, or they were measured short.

    `increases` and `decreases` count demands that changed, and `capacities` links. A move is a leave and a join.
    """

    joined: list[str]
    risen: list[str]
    leaves: int
    increases: int
    decreases: int
    capacities: int


class FlowControl(FlowView):
    """The flows that have a route. Grants already reflect the instant's events, and rates every call made so far.

    `settings` are the manager's. `live` holds the arrays that our compiled algorithms work on, and may change.
    """

    def __init__(self, flows: Flows, settings: Control) -> None:
        super().__init__(flows, flows.routed)
        self.live, self.settings = flows, settings

    @property
    def instant(self) -> LastInstant:
        last, names = self.live.instant, self.live.names
        counts = last.leaves, last.increases, last.decreases, last.capacities
        return LastInstant(names(last.joined), names(last.risen), *counts)

    @property
    def priorities(self) -> dict[str, float]:
        return self._column("priority")

    @property
    def ages(self) -> dict[str, int]:
        """A flow that joined earlier has a smaller number, and no number is used twice."""
        return self._column("age")

    @property
    def connections(self) -> dict[str, int]:
        return {flow: int(count) for flow, count in self._column("connections").items()}

    @property
    def needs(self) -> dict[str, float]:
        """The fair share that each of a flow's connections must reach if it has no rule, margins included."""
        headroom = 1 + self.settings.margin
        return {flow: need * headroom for flow, need in self._column("need").items()}

    def short(self) -> list[str]:
        """The flows whose rule is below their grant, or whose fair share is below their need; oldest first."""
        return self.live.names(self.live.short())

    def affordable(self, flow: str) -> bool:
        """Whether a flow has a rule, or the budgets leave room for one."""
        return not self.live.budgeted or self.live.affordable(self._slot(flow))

    def control(self, flow: str, rate: float | None = None) -> None:
        """Give a flow a rule at this rate, or else at its grant."""
        slot = self._slot(flow)
        if rate is not None and not 0 <= rate <= MAX_RATE:
            raise InputError(f"the rule for flow {flow!r} has rate {rate!r}. Give one from 0 to {MAX_RATE:g} Mbit/s.")
        if not self.affordable(flow):
            raise InputError(f"a rule for flow {flow!r} would exceed a budget. Control only flows that are affordable.")
        self.live.set_rule(slot, float(self.live.table.flows["grant"][slot] if rate is None else rate))

    def release(self, flow: str) -> None:
        self.live.set_rule(self._slot(flow), None)

    def _slot(self, flow: str) -> int:
        if flow in self.live.unrouted:
            raise InputError(f"flow {flow!r} has no route, so it counts as having left. Give it no rule.")
        return self.live.slot(flow)
