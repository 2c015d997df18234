"""Joint Flow Selection and Rate Determination with its local updates (section V.C), compiled. Read `paper` first.

An instant may hold many events, and all are in the table already. So each case controls and traces back in turn,
and Rate Determination then runs once, on the links of all the flows that they controlled.
"""

from collections.abc import Sequence
from typing import Any

from online.algorithms.flow_control import FlowControl
from online.algorithms.jfsrd.phases import Phases
from online.model import Event


class Jfsrd:
    link_events = True  # it reads no events, so none need be rewritten for it

    def __init__(self) -> None:
        self.phases = Phases()
        self.dormant = True
        self.fired: list[str] = []
        self.temporary: list[int] = []

    def solve(self, flows: FlowControl) -> None:
        self.phases.on(flows.live).solve()

    def recompute(self, flows: FlowControl) -> tuple[str, ...]:
        if flows.settings.updates == "local" and self.is_dormant(flows):
            return ("dormant",)
        self.dormant = False
        self.solve(flows)
        return ("periodic",)

    def update(self, flows: FlowControl, events: Sequence[Event]) -> Sequence[str]:
        if self.dormant:
            return self.before_first_jfsrd(flows)
        self.phases.on(flows.live)
        instant, self.fired, self.temporary = flows.live.instant, [], []
        if instant.joined:
            self.on_join(instant.joined)
        if instant.increases or instant.risen:
            self.on_increase(instant.risen)
        if instant.decreases:
            self.fired.append("decrease")
        if instant.leaves:
            self.on_leave("leave")
        if instant.capacities:
            self.on_leave("capacity")
        if self.temporary:
            self.phases.control_short()
            self.phases.determine_rates(self.temporary)
        return self.fired

    def is_dormant(self, flows: FlowControl) -> bool:
        """Nothing is done until a demand is first unmet, or rules are taken over from elsewhere."""
        return self.dormant and not flows.live.controlled and flows.live.share()

    def before_first_jfsrd(self, flows: FlowControl) -> tuple[str, ...]:
        if self.is_dormant(flows):
            return ("dormant",)
        self.recompute(flows)
        return ("first_jfsrd",)

    def on_join(self, flows: list[int]) -> None:
        self.fired.append("join")
        self.control_temporarily(flows)
        self.trace_back(flows)

    def on_increase(self, flows: list[int]) -> None:
        """Also for a waiting flow whose grant is topped up, and for one that was measured short."""
        unmet = self.phases.short_among(flows)
        if len(unmet) < max(len(flows), 1):
            self.fired.append("increase_met")
        if unmet:
            self.fired.append("increase_unmet")
            self.control_temporarily(unmet)
            self.trace_back(unmet)

    def on_leave(self, case: str) -> None:
        """The paper has no case for a changed capacity. Like a leave, it may leave anyone short."""
        short = self.phases.control_short()
        self.fired.append(f"{case}_unmet" if short else f"{case}_met")
        if short:
            self.control_temporarily(short)

    def control_temporarily(self, flows: list[int]) -> None:
        self.phases.control_temporarily(flows)
        self.temporary += flows

    def trace_back(self, flows: list[int]) -> None:
        self.phases.trace_back(flows)

    def memory(self) -> dict[str, Any]:
        return self.phases.memory() | {"dormant": self.dormant}

    def recall(self, memory: dict[str, Any]) -> None:
        self.phases.recall(memory)
        self.dormant = memory.get("dormant", False)
