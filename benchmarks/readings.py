"""Other readings of JFSRD, beside the baseline: python -m benchmarks.readings [TOPOLOGY]

The paper reports half the baseline's controlled flows on Columbus. This varies the two places where its text leaves
room: the profit of a configuration, and what Rate Determination tries. All else is the algorithm `paper`.
"""

import argparse
from functools import partial
from math import inf
from unittest.mock import patch

from benchmarks.common import LARGE, SMALL, drawn_flows, print_table
from online import solve
from online.algorithms.paper import flow_selection
from online.algorithms.paper.model import Graph, by_correlation, links_of
from online.algorithms.paper.rate_determination import determine_rates

PROFITS = {
    "Eq. 14 as printed": lambda common, added, size: common / added,
    "over all its controlled flows": lambda common, added, size: common / size,
    "the numerator alone": lambda common, added, size: common,
    "common less added flows": lambda common, added, size: common - added,
    "over the square of the added flows": lambda common, added, size: common / added**2,
    "fewest added flows": lambda common, added, size: -added,
}


def most_profitable(profit, link, candidates, controlled):
    undecided = set(link.flows) - controlled
    crossed = (other for other in links_of(list(undecided)) if other is not link)
    others = [{frozenset(flows & undecided) for flows in candidates[other].values()} for other in crossed]

    def merit(configuration):
        flows = candidates[link][configuration]
        if not (added := flows - controlled):
            return inf, 0
        common = sum(max(len(added & theirs) for theirs in other) for other in others)
        return profit(common, len(added), len(flows)), -len(added)

    return max(candidates[link], key=merit)


def release_singly(graph, live):
    """Try each temporarily controlled flow on its own, with no rate raised."""
    names = {flow: name for name, flow in graph.flows.items()}
    for link in by_correlation(graph.links):
        stay, rules = link.controlled_in(link.configuration), live.rules
        for name in (names[flow] for flow in link.flows if flow not in stay and names[flow] in rules):
            live.release(name)
            if live.short():
                live.control(name)


def counts(network, joins, profit):
    """Controlled flows after Flow Selection, after Rate Determination as printed, and after single releases."""
    found = {}

    class Reading:
        def solve(self, live):
            graph = Graph(live)
            with patch.object(flow_selection, "most_profitable", partial(most_profitable, profit)):
                flow_selection.select_flows(graph)
            graph.install(live)
            found["selected"] = len(live.rules)
            release_singly(graph, live)
            found["singly"] = len(live.rules)
            determine_rates(graph, graph.links)
            graph.install(live)

    printed = solve(network, joins, Reading)
    assert not printed.unsatisfied
    return found["selected"], printed.controlled, found["singly"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("topology", nargs="?", default=LARGE, help="the large network; the paper's is Columbus")
    for topology, sizes, seeds in (SMALL, (30, 60), 6), (parser.parse_args().topology, (1500,), 2):
        cases = [drawn_flows(topology, flows, seed) for flows in sizes for seed in range(seeds)]
        baseline, jfsrd = (sum(solve(*case, name).controlled for case in cases) for name in ("baseline", "jfsrd"))
        rows = []
        for reading, profit in PROFITS.items():
            totals = map(sum, zip(*(counts(*case, profit) for case in cases), strict=True))
            rows.append([reading, *(f"{total:,} ({1 - total / baseline:.0%} fewer)" for total in totals)])
        print(f"{topology}, {len(cases)} snapshots: baseline controls {baseline:,} flows in all, and jfsrd {jfsrd:,}")
        print_table(["profit", "Flow Selection", "then RD as printed", "or single releases"], rows)


if __name__ == "__main__":
    main()
