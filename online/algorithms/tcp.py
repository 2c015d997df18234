"""Plain TCP: control nothing."""

from online.algorithms.flow_control import FlowControl


class Tcp:
    obeys_budgets = True

    def solve(self, flows: FlowControl) -> None:
        return
