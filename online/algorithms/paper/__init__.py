"""Joint Flow Selection and Rate Determination (JFSRD) in plain Python, to read beside the paper and to change.

    model.py               section III.A   flows, links and configurations
    tcp_allocation.py      Procedure 1     what TCP gives the uncontrolled flows
    flow_selection.py      Algorithm 1     which flows to control
    rate_determination.py  Algorithm 2     at which rates, so that some can be released
    trace_back.py          section V.C     undoing Algorithm 2 around a change
    dynamic_case.py        section V.C     what to do when flows join, leave or change their demands

It knows the manager only through `FlowControl`, as a user's algorithm does. `jfsrd` is its compiled twin: the two
share no code that decides, and a test holds them to the same rules. docs/algorithms.md lists where both depart from
the printed paper.
"""

from collections.abc import Sequence
from typing import Any

from online.algorithms.flow_control import FlowControl
from online.algorithms.paper.dynamic_case import LocalUpdate
from online.algorithms.paper.flow_selection import select_flows
from online.algorithms.paper.model import Graph
from online.algorithms.paper.rate_determination import determine_rates
from online.algorithms.paper.tcp_allocation import short_flows
from online.algorithms.paper.trace_back import control_short_flows
from online.model import Event


class Paper:
    def __init__(self) -> None:
        self.decisions: dict[str, Any] | None = None  # None until JFSRD has run

    def solve(self, flows: FlowControl) -> None:
        """JFSRD, section IV."""
        graph = Graph(flows)
        select_flows(graph)
        determine_rates(graph, graph.links)
        control_short_flows(graph)  # nobody, but for rounding
        graph.install(flows)
        self.decisions = graph.decisions()

    def update(self, flows: FlowControl, events: Sequence[Event]) -> Sequence[str]:
        """The local update, section V.C."""
        if self.is_dormant(flows):
            return ["dormant"]
        if self.decisions is None:
            self.solve(flows)
            return ["first_jfsrd"]
        graph = Graph(flows)
        graph.recall(self.decisions, flows.instant.joined)
        cases = LocalUpdate(graph).answer(flows.instant)
        graph.install(flows)
        self.decisions = graph.decisions()
        return cases

    def recompute(self, flows: FlowControl) -> Sequence[str]:
        """The system "periodically computes JFSRD to rearrange the flow statuses"."""
        if flows.settings.updates == "local" and self.is_dormant(flows):
            return ["dormant"]
        self.solve(flows)
        return ["periodic"]

    def is_dormant(self, flows: FlowControl) -> bool:
        """The system "does nothing until a flow demand cannot be satisfied", unless it takes over standing rules."""
        return self.decisions is None and not flows.rules and not short_flows(Graph(flows).links)

    def memory(self) -> dict[str, Any]:
        return {"decisions": self.decisions}

    def recall(self, memory: dict[str, Any]) -> None:
        self.decisions = memory["decisions"]
