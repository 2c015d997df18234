"""The local updates of `lean`."""

from online.algorithms.lean import Lean
from online.manager.updates import Updates
from online.settings import Control
from online.sharing.flows import Flows, Instant


class LeanUpdates(Updates):
    """Control flows only while someone is short, then drop the rules that are no longer worth having."""

    def __init__(self, flows: Flows, control: Control) -> None:
        self.lean = Lean(flows, control)
        super().__init__(self.lean)

    def update(self, instant: Instant) -> tuple[str, ...]:
        events = len(instant.joined) + len(instant.risen) + instant.leaves + instant.decreases
        self.lean.note(events)
        repaired = self.lean.repair()
        released = self.lean.release_nearby(events)
        return ("repair",) * repaired + ("release",) * released or ("keep",)
