"""What every algorithm offers."""

from abc import ABC, abstractmethod
from typing import Any

from online.settings import Control
from online.sharing.flows import Flows


class Algorithm(ABC):
    """Sets the rules of `flows`. One that proves how few would do leaves that number in `lower_bound`."""

    lower_bound: int | None = None

    def __init__(self, flows: Flows, control: Control) -> None:
        self.flows = flows
        self.control = control

    @abstractmethod
    def solve(self) -> None:
        """Choose afresh, whatever rules stand."""

    def recompute(self) -> None:
        """The periodic solve, which may start from the rules that stand."""
        self.solve()

    def memory(self) -> dict[str, Any]:
        """What later decisions depend on, beside the flows and their rules, as JSON data."""
        return {}

    def recall(self, memory: dict[str, Any]) -> None:
        """Take back what `memory` gave."""
        return
