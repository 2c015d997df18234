"""Algorithm 2, Rate Determination (RD): raise controlled rates, until other flows can do without their rules."""

from collections import defaultdict
from collections.abc import Collection

from online.algorithms.paper.model import Flow, Graph, Link, by_correlation, links_of
from online.algorithms.paper.tcp_allocation import short_flows
from online.model.limits import MAX_PRIORITY

EXHAUSTED = 1e-12
"""A residual below this part of the capacity counts as none."""


def determine_rates(
    graph: Graph, links: list[Link], new: Collection[Flow] = (), traced_back: Collection[Flow] = ()
) -> None:
    """Lines 15 to 45. A flow is temporarily controlled (TC) on a link whose own configuration does not control it.

    So are the flows that a local update has newly controlled or traced back. If not all can be released, the new
    ones stay controlled, and the others get a second try.
    """
    for link in by_correlation(links):
        stay = link.controlled_in(link.configuration).difference(new, traced_back)
        temporary = [flow for flow in link.flows if flow.controlled and flow not in stay]  # TC
        older = [flow for flow in temporary if flow not in new]
        if temporary and not try_to_release(graph, link, temporary) and older and older != temporary:
            try_to_release(graph, link, older)


def try_to_release(graph: Graph, link: Link, temporary: list[Flow]) -> bool:
    """Lines 17 to 43: lift the link's other controlled flows, and see whether TCP then satisfies everyone."""
    previous = {flow: flow.rate for flow in link.flows if flow.controlled}
    for flow in temporary:
        flow.release()
    if lift([flow for flow in previous if flow.controlled]) and not short_flows(graph.links):
        return True
    for flow, rate in previous.items():
        flow.rate, flow.controlled = rate, True
    return False


def lift(flows: list[Flow]) -> bool:
    """Lines 18 to 37: raise rates in proportion to priority, each until a link on its path is exhausted.

    Return whether the rates fit. Where priorities are a million times apart, rounding can make them overshoot.
    """
    residual = {link: link.residual for link in links_of(flows)}  # ρ(e)
    rising = [flow for flow in flows if all(residual[link] > link.capacity * EXHAUSTED for link in flow.path)]
    weight: dict[Link, float] = defaultdict(float)  # the priorities of the flows that still rise
    given: dict[Link, float] = defaultdict(float)  # what the others have taken of the residual
    for flow in rising:
        for link in flow.path:
            weight[link] += flow.priority

    def headway(link: Link) -> float:  # g(e')
        return (residual[link] - given[link]) / max(weight[link], 1 / MAX_PRIORITY)

    gain = 0.0  # g, summed over the rounds
    while rising:
        crossed = set(links_of(rising))
        exhausted = min((link for link in weight if link in crossed), key=headway)
        gain = max(gain, headway(exhausted))
        for flow in [flow for flow in rising if exhausted in flow.path]:
            rising.remove(flow)
            before, flow.rate = flow.rate, flow.rate + gain * flow.priority
            for link in flow.path:
                weight[link] -= flow.priority
                given[link] += flow.rate - before
    return all(given[link] <= residual[link] + link.capacity * EXHAUSTED for link in given)
