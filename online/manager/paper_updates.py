"""The paper's local updates, section V.C.

An instant may hold many events, and all are in the table already. So each case controls and traces back in turn,
and Rate Determination then runs once, on the links of all the flows that they controlled.
"""

from typing import Any

from online.algorithms.jfsrd import Jfsrd
from online.manager.updates import Updates
from online.settings import Control
from online.sharing.flows import Flows, Instant


class PaperUpdates(Updates):
    def __init__(self, flows: Flows, control: Control) -> None:
        self.jfsrd = Jfsrd(flows, control)
        super().__init__(self.jfsrd)
        self.dormant = True
        self.fired: list[str] = []
        self.temporary: list[int] = []

    def update(self, instant: Instant) -> tuple[str, ...]:
        if self.dormant:
            return self.before_first_jfsrd()
        self.fired, self.temporary = [], []
        if instant.joined:
            self.on_join(instant.joined)
        if instant.increases or instant.risen:
            self.on_increase(instant.risen)
        if instant.decreases:
            self.fired.append("decrease")
        if instant.leaves:
            self.on_leave()
        if self.temporary:
            self.jfsrd.control_short()
            self.jfsrd.determine_rates(self.temporary)
        return tuple(self.fired)

    def before_first_jfsrd(self) -> tuple[str, ...]:
        if self.jfsrd.flows.share():
            return ("dormant",)
        self.dormant = False
        self.jfsrd.solve()
        return ("first_jfsrd",)

    def on_join(self, flows: list[int]) -> None:
        self.fired.append("join")
        self.control_temporarily(flows)
        self.trace_back(flows)

    def on_increase(self, flows: list[int]) -> None:
        """Also for a waiting flow whose grant is topped up."""
        unmet = self.jfsrd.short_among(flows)
        if len(unmet) < max(len(flows), 1):
            self.fired.append("increase_met")
        if unmet:
            self.fired.append("increase_unmet")
            self.control_temporarily(unmet)
            self.trace_back(unmet)

    def on_leave(self) -> None:
        short = self.jfsrd.control_short()
        self.fired.append("leave_unmet" if short else "leave_met")
        if short:
            self.control_temporarily(short)

    def control_temporarily(self, flows: list[int]) -> None:
        self.jfsrd.control_temporarily(flows)
        self.temporary += flows

    def trace_back(self, flows: list[int]) -> None:
        self.jfsrd.trace_back(flows)

    def recompute(self) -> tuple[str, ...]:
        return ("dormant",) if self.dormant else super().recompute()

    def memory(self) -> dict[str, Any]:
        return super().memory() | {"dormant": self.dormant}

    def recall(self, memory: dict[str, Any]) -> None:
        super().recall(memory)
        self.dormant = memory["dormant"]
