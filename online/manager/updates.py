"""How an instant is answered: not at all, by solving afresh, or by an algorithm's local updates."""

from typing import Any

from online.algorithms import Algorithm, algorithm_for
from online.settings import Control
from online.sharing.flows import Flows, Instant


class Updates:
    """Updates `none`: only the periodic recomputation acts. Both methods return the names of the rules that fired."""

    def __init__(self, algorithm: Algorithm) -> None:
        self.algorithm = algorithm

    def update(self, instant: Instant) -> tuple[str, ...]:
        return ()

    def recompute(self) -> tuple[str, ...]:
        self.algorithm.recompute()
        return ("periodic",)

    def memory(self) -> dict[str, Any]:
        return self.algorithm.memory()

    def recall(self, memory: dict[str, Any]) -> None:
        self.algorithm.recall(memory)


class FullUpdates(Updates):
    def update(self, instant: Instant) -> tuple[str, ...]:
        self.algorithm.solve()
        return ("full",)


def updates_for(flows: Flows, control: Control) -> Updates:
    if control.update_mode != "local":
        kind = FullUpdates if control.update_mode == "full" else Updates
        return kind(algorithm_for(flows, control))
    if control.algorithm == "lean":
        from online.manager.lean_updates import LeanUpdates

        return LeanUpdates(flows, control)
    from online.manager.paper_updates import PaperUpdates

    return PaperUpdates(flows, control)
