"""Section V.C, the dynamic case. The quotations are the paper's.

An instant may hold many events. Each case controls and traces back in turn, and RD then runs once, on the links of
the flows that they controlled. The paper's links never change. Here a flow that moves is a leave and a join, and a
changed capacity is like a leave, since it may leave anyone short.
"""

from online.algorithms.flow_control import LastInstant
from online.algorithms.paper.model import Flow, Graph, links_of
from online.algorithms.paper.rate_determination import determine_rates
from online.algorithms.paper.tcp_allocation import short_flows
from online.algorithms.paper.trace_back import control_short_flows, trace_back


class LocalUpdate:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.cases: list[str] = []
        self.temporary: list[Flow] = []
        self.traced_back: list[Flow] = []

    def answer(self, instant: LastInstant) -> list[str]:
        """Return the names of the cases that applied."""
        if instant.joined:
            self.on_join([self.graph.flows[name] for name in instant.joined])
        if instant.increases or instant.risen:
            self.on_increase([self.graph.flows[name] for name in instant.risen])
        if instant.decreases:
            self.on_decrease()
        if instant.leaves:
            self.on_leave("leave")
        if instant.capacities:
            self.on_leave("capacity")
        if self.temporary:
            control_short_flows(self.graph)  # tracing back can starve a flow far away
            determine_rates(self.graph, links_of(self.temporary), set(self.temporary), set(self.traced_back))
            control_short_flows(self.graph)  # nobody, but for rounding
        return self.cases

    def on_join(self, flows: list[Flow]) -> None:
        """JFSRD "will set it to be controlled temporarily, trace back the state of other flows, and re-execute" RD."""
        self.cases.append("join")
        self.control_temporarily(flows)
        self.traced_back += trace_back(flows)

    def on_increase(self, flows: list[Flow]) -> None:
        """A flow that "is still satisfied by the original rate allocation" needs nothing. Any other is as if new."""
        short = set(short_flows(self.graph.links))
        unmet = [flow for flow in flows if (flow.rate < flow.demand if flow.controlled else flow in short)]
        if len(unmet) < len(flows) or not flows:
            self.cases.append("increase_met")
        if unmet:
            self.cases.append("increase_unmet")
            self.control_temporarily(unmet)
            self.traced_back += trace_back(unmet)

    def on_decrease(self) -> None:
        """The system "does nothing because the flow is still satisfied by the same configuration"."""
        self.cases.append("decrease")

    def on_leave(self, case: str) -> None:
        """If any flow becomes short, the system "sets these flows to be controlled temporarily", and reruns RD."""
        short = control_short_flows(self.graph)
        self.cases.append(f"{case}_unmet" if short else f"{case}_met")
        self.control_temporarily(short)

    def control_temporarily(self, flows: list[Flow]) -> None:
        for flow in flows:
            flow.control()
        self.temporary += flows
