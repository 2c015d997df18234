"""Rules against flows short, when the uncontrolled flows are TCP packet by packet: python -m benchmarks.packets

Each seed draws two networks of 15 nodes, with 30 and with 60 flows, and a delay for each link. With --ns3 (make
test-packets), feedback alone is judged, on ns-3 and the Claranet instances of ../shared. It fails if feedback misses
its target there.
"""

import argparse
import random
import runpy
import statistics
import sys
from collections import Counter
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from benchmarks import packet_simulator
from benchmarks.common import INSTANCES, SHARED, print_table
from online import Join, Manager, Measure, Network

NODES, CHORDS, SIZES, LOAD = 15, 3, (30, 60), 0.8
PACE = 200
"""Packets a second for the mean demand."""
SECONDS, SHORT, ROUNDS = 40, 0.95, 4
BUFFER_SECONDS, BUFFER_PER_FLOW = 0.05, 5
MOST_SHORT, LEAST_SHARE, MOST_RULES = 0.02, 0.8, 1.5
JUDGE = SHARED / "tools" / "packets" / "judge.py"
OPEN_LOOPS = [
    ("no control", "fifo", {"algorithm": "tcp"}),
    ("`lean`", "fifo", {}),
    *((f"`--margin {share:.0%}`", "fifo", {"margin": share}) for share in (0.2, 0.3, 0.6)),
    *((f"`--hop-margin {share:.0%}`", "fifo", {"hop_margin": share}) for share in (0.1, 0.2, 0.3)),
    ("no control", "fair", {"algorithm": "tcp"}),
    ("`lean`", "fair", {}),
]


class Case(NamedTuple):
    seed: int
    capacities: dict[tuple[str, str], float]
    joins: list[Join]

    def manager(self, algorithm="lean", **settings):
        """With the rules of a whole solve, and local updates from then on."""
        network = Network.from_links((*link, rate) for link, rate in self.capacities.items())
        solved = Manager(network, algorithm, updates="full", **settings)
        solved.apply(self.joins)
        return Manager.restore(network, solved.snapshot(), updates=None)


def drawn(seed, flows):
    """A random tree with a few more links. Demands are exponential, and fill 80% of each link."""
    draw = random.Random(f"{seed} {flows}")
    graph = nx.Graph((str(node), str(draw.randrange(node))) for node in range(1, NODES))
    graph.add_edges_from(draw.sample(sorted(map(sorted, nx.non_edges(graph))), CHORDS))
    joins, capacities = [], Counter()
    for number in range(flows):
        path = nx.shortest_path(graph, *draw.sample(sorted(graph), 2))
        joins.append(Join(f"f{number}", path[0], path[-1], 1 + draw.expovariate(1 / 9), path=tuple(path)))
        capacities.update(dict.fromkeys(pairwise(path), joins[-1].demand / LOAD))
    return Case(seed, dict(capacities), joins)


def claranet(seed, flows):
    folder, joins = INSTANCES / f"claranet-{flows}-{seed}", []
    for flow, (links, demand) in judge()["read_flows"](folder / "flows.csv").items():
        path = links[0][0], *(dst for _, dst in links)
        joins.append(Join(flow, path[0], path[-1], demand, path=path))
    return Case(seed, judge()["read_topology"](folder / "topology.csv"), joins)


def simulated(case, rules, queue, run):
    """A controlled flow gets its rate, which is taken from its links. `run` draws the start times and the jitter."""
    left, free = Counter(case.capacities), [join for join in case.joins if join.flow not in rules]
    for join in case.joins:
        left.subtract(dict.fromkeys(pairwise(join.path), rules.get(join.flow, 0)))
    crossing = Counter(link for join in free for link in pairwise(join.path))
    links, packets = list(crossing), PACE / statistics.mean(join.demand for join in case.joins)
    rates = [left[link] * packets for link in links]
    delays = [random.Random(f"{case.seed} {sorted(link)}").uniform(0.001, 0.01) for link in links]
    buffers = [max(round(left[link] * packets * BUFFER_SECONDS), BUFFER_PER_FLOW * crossing[link]) for link in links]
    paths = [[links.index(link) for link in pairwise(join.path)] for join in free]
    got = packet_simulator.goodputs(rates, delays, buffers, paths, queue == "fair", SECONDS, run)
    return rules | {join.flow: rate / packets for join, rate in zip(free, got.tolist(), strict=True)}


@cache
def judge():
    return runpy.run_path(str(JUDGE))


def judged(case, rules, queue, run):
    flows = {join.flow: (tuple(pairwise(join.path)), join.demand) for join in case.joins}
    return judge()["goodputs"](case.capacities, flows, rules, queue=queue, seed=case.seed, run=run)


def with_feedback(case, goodputs):
    """Measure every flow and tell the manager, until no rule changes."""
    manager = case.manager()
    for run in range(1, ROUNDS + 1):
        if not manager.apply([Measure(*reading) for reading in goodputs(case, manager.rules, "fifo", run).items()]):
            break
    return manager.rules


class Outcome(NamedTuple):
    """The count of rules, and by seed each flow's share of its demand, in a run that the manager never saw."""

    rules: int
    by_seed: dict[int, list[float]]

    @classmethod
    def of(cls, cases, rules, goodputs, queue):
        by_seed = {}
        for case, own in zip(cases, rules, strict=True):
            got = goodputs(case, own, queue, 0)
            by_seed.setdefault(case.seed, []).extend(got[join.flow] / join.demand for join in case.joins)
        return cls(sum(map(len, rules)), by_seed)

    @property
    def shares(self):
        return [share for shares in self.by_seed.values() for share in shares]

    def cells(self, plain):
        short = [sum(share < SHORT for share in shares) for shares in self.by_seed.values()]
        rules = f"{self.rules} ({self.rules / plain:.2f}×)"
        flows = f"{sum(short)} ({sum(short) / len(self.shares):.1%})"
        return rules, flows, f"{min(short)} to {max(short)}", f"{min(self.shares):.0%}"

    def meets_target(self, plain):
        few = sum(share < SHORT for share in self.shares) <= MOST_SHORT * len(self.shares)
        return few and min(self.shares) >= LEAST_SHARE and self.rules <= MOST_RULES * plain


def main():
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--seeds", nargs="+", type=int, default=range(6), help="0 to 5; any others without --ns3")
    parser.add_argument("--ns3", action="store_true", help="two minutes a seed")
    arguments = parser.parse_args()
    if arguments.ns3 and not (JUDGE.exists() and set(arguments.seeds) <= set(range(6))):
        return f"--ns3 needs the judge at {JUDGE}, and seeds from 0 to 5."
    make, goodputs = (claranet, judged) if arguments.ns3 else (drawn, simulated)
    cases = [make(seed, flows) for seed in arguments.seeds for flows in SIZES]
    plain = sum(case.manager().controlled for case in cases)
    rows = []
    for name, queue, settings in [] if arguments.ns3 else OPEN_LOOPS:
        rules = [case.manager(**settings).rules for case in cases]
        rows.append([queue, name, *Outcome.of(cases, rules, goodputs, queue).cells(plain)])
    closed = Outcome.of(cases, [with_feedback(case, goodputs) for case in cases], goodputs, "fifo")
    rows.append(["fifo", "`lean` with feedback", *closed.cells(plain)])
    print(f"{len(closed.shares)} flows, of which `lean` controls {plain}. Short is below {SHORT:.0%} of the demand.\n")
    print_table(["queue", "control", "rules", "flows short", "in one seed", "worst share"], rows)
    if arguments.ns3 and not closed.meets_target(plain):
        return f"Missed: at most {MOST_SHORT:.0%} short, none below {LEAST_SHARE:.0%}, {MOST_RULES} times the rules."
    return 0


if __name__ == "__main__":
    sys.exit(main())
