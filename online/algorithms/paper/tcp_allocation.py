"""Procedure 1, TCP Allocation: the uncontrolled flows share max-min fairly what the controlled ones leave."""

from typing import NamedTuple

from online.algorithms.paper.model import Flow, Link

ENOUGH = 1 - 1e-10
"""The part of its need that satisfies a flow. The rest allows for rounding."""


class Allocation(NamedTuple):
    fair_share: float  # bw(f), for each connection
    bottleneck: Link


def tcp_allocation(links: list[Link]) -> dict[Flow, Allocation]:
    """The link with the least fair share is the bottleneck of its flows; take them out, and repeat.

    The printed procedure finds bottlenecks by comparing sums for equality, which floats do not bear.
    """
    remaining = {link: link.left_to_tcp for link in links}  # c'(e)
    sharing = {link: sum(flow.connections for flow in link.flows if not flow.controlled) for link in links}  # |F'(e)|
    allocations: dict[Flow, Allocation] = {}

    def fair_share(link: Link) -> float:
        return max(remaining[link], 0.0) / sharing[link]

    while links := [link for link in links if sharing[link]]:  # E'
        bottleneck = min(links, key=fair_share)
        share = fair_share(bottleneck)
        for flow in bottleneck.flows:
            if not flow.controlled and flow not in allocations:
                allocations[flow] = Allocation(share, bottleneck)
                for link in flow.path:
                    remaining[link] -= share * flow.connections
                    sharing[link] -= flow.connections
    return allocations


def short_flows(links: list[Link]) -> list[Flow]:
    """The uncontrolled flows that TCP does not satisfy: by their bottleneck's name, and there the largest first."""
    allocations = tcp_allocation(links)
    short = [flow for flow, allocation in allocations.items() if allocation.fair_share < flow.need * ENOUGH]
    return sorted(short, key=lambda flow: (allocations[flow].bottleneck.ends, -flow.need, -flow.age))
