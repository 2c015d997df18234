"""Algorithm 1, Flow Selection (FS): each link selects a configuration, and a flow is controlled if any says so."""

from fractions import Fraction
from math import fsum, inf

from online.algorithms.paper.model import Configuration, Flow, Graph, Link, by_correlation, links_of

EXACT_FIT = 1 - 1e-12
"""Raising flows to this part of the target counts as reaching it, so that rounding cannot spoil an exact fit."""

Candidates = dict[Configuration | None, set[Flow]]
"""A(e): a link's configurations by rising target rate, each with the flows that it controls."""


def select_flows(graph: Graph) -> None:
    # The configuration stage, lines 1 to 15.
    links = [link for link in graph.links if link.flows]
    candidates = {link: configurations(link) for link in links}
    for link in links:
        link.correlation = correlation(link)

    # The selection stage, lines 16 to 36.
    controlled: set[Flow] = set()  # ℂ
    for link in by_correlation(links):
        link.configuration = most_profitable(link, candidates, controlled)
        controlled |= candidates[link][link.configuration]

    # The first rates, lines 1 to 14 of Algorithm 2.
    for flow in graph.flows.values():
        flow.selected = flow in controlled
        if flow.selected:
            flow.control()
        else:
            flow.release()


def configurations(link: Link) -> Candidates:
    """For each target rate, raise the flows below it to the target, largest first, while the residual lasts."""
    candidates: Candidates = {}
    for target in dict.fromkeys(flow.need for flow in link.flows):
        residual = max(fsum([link.capacity, *(-flow.demand for flow in link.flows)]), 0.0)
        configuration = None
        for flow in link.flows.irange_key(max_key=(target, inf), reverse=True):
            residual -= target * EXACT_FIT * flow.connections - flow.demand
            if residual < 0:
                break
            configuration = Configuration(flow.need, flow.age, target)
        candidates[configuration] = link.controlled_in(configuration)
    return candidates


def correlation(link: Link) -> int:
    """γ(e), Eq. 13: how many flows share a link with some flow on this one."""
    return len({flow for crossed in links_of(link.flows) for flow in crossed.flows})


def most_profitable(link: Link, candidates: dict[Link, Candidates], controlled: set[Flow]) -> Configuration | None:
    """Eq. 14 divides by zero for a configuration that adds no controlled flow: that one wins.

    Ties go to fewer added flows, and then to the lower target rate.
    """
    added = {configuration: flows - controlled for configuration, flows in candidates[link].items()}
    for configuration, flows in added.items():
        if not flows:
            return configuration
    undecided = set(link.flows) - controlled  # only these can count, so the other links are cut down to them
    others = [
        {frozenset(flows & undecided) for flows in candidates[other].values()}
        for other in links_of(list(undecided))
        if other is not link
    ]
    return max(added, key=lambda configuration: (profit(added[configuration], others), -len(added[configuration])))


def profit(added: set[Flow], others: list[set[frozenset[Flow]]]) -> Fraction:
    """π_e(n), Eq. 14: summed over other links, the largest share of the added flows that a configuration controls."""
    return Fraction(sum(max(len(added & flows) for flows in other) for other in others), len(added))
