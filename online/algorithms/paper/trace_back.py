"""The two steps that section V.C names but does not define: "trace back", and controlling the flows that are short."""

from online.algorithms.paper.model import Flow, Graph, links_of
from online.algorithms.paper.tcp_allocation import short_flows


def trace_back(flows: list[Flow]) -> list[Flow]:
    """Undo RD on the links of these flows: lifted rates return to their demands, and released flows are controlled.

    Return the flows that are controlled again.
    """
    traced_back = []
    for link in links_of(flows):
        for flow in link.flows:
            if flow.selected and not flow.controlled:
                traced_back.append(flow)
                control_within_capacity(flow)
            elif flow.controlled and flow.rate != flow.demand:
                control_within_capacity(flow)
    return traced_back


def control_short_flows(graph: Graph) -> list[Flow]:
    """Control whoever is short, until nobody is, and return them. This ends, since all demands fit together."""
    controlled = []
    while short := short_flows(graph.links):
        for flow in short:
            control_within_capacity(flow)
        controlled += short
    return controlled


def control_within_capacity(flow: Flow) -> None:
    """Control a flow at its demand. Where a link cannot carry that, the rates lifted on it give way."""
    flow.control()
    for link in flow.path:
        if link.left_to_tcp < 0:
            for other in link.flows:
                if other.controlled and other.rate > other.demand:
                    other.control()
