"""What a link failure costs, beside the leaves and joins of the flows that it moves: python -m benchmarks.failures

Each link fails and returns in turn. A twin manager gets the same moves as leaves and joins with their paths spelled
out, in one instant, so that it routes nothing. The exit status is 1 if the failures take over 1.5 times as long.
"""

import argparse
import gc
import sys
import time
from dataclasses import replace
from statistics import median

from benchmarks.common import ZOO, print_table
from online import Leave, LinkDown, LinkUp, Manager, Reroute, load_scenario
from online.experiments.inputs import prepare

MOST = 1.5


def timed(manager, events):
    began = time.perf_counter()
    decisions = manager.apply(events)
    return time.perf_counter() - began, decisions


def each_failure(network, joins, algorithm):
    """The flows moved, and the seconds of the failures and of their twins, over all links."""
    network = network.with_routing(network.routing)  # a copy, which remembers no route
    manager, twin = Manager(network, algorithm), Manager(network, algorithm)
    manager.apply(joins.values())
    twin.apply(joins.values())
    moved = failures = rejoins = 0
    for ends in sorted({tuple(sorted((link.src, link.dst))) for link in network.links}):
        for event in LinkDown(*ends), LinkUp(*ends):
            seconds, decisions = timed(manager, [event])
            moves = [decision for decision in decisions if isinstance(decision, Reroute)]
            events = [Leave(move.flow) for move in moves if move.flow in twin]
            events += [replace(joins[move.flow], path=move.path) for move in moves if move.path]
            twins, _ = timed(twin, events)
            if isinstance(event, LinkDown):
                moved, failures, rejoins = moved + len(moves), failures + seconds, rejoins + twins
    return moved, failures, rejoins


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("topology", nargs="?", default=str(ZOO / "Columbus.gml"))
    parser.add_argument("--flows", type=int, default=1500)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    inputs = prepare(load_scenario(None, topology=options.topology, flows=options.flows, events=0))
    joins, links = {timed.event.flow: timed.event for timed in inputs.trace}, len(inputs.network.links) / 2
    rows, met = [], True
    for algorithm in "jfsrd", "lean":
        Manager(inputs.network, algorithm)
        gc.freeze()
        rounds = [each_failure(inputs.network, joins, algorithm) for _ in range(options.rounds)]
        moved, failures, rejoins = map(median, zip(*rounds, strict=True))
        ratio = median(failures / rejoins for _, failures, rejoins in rounds)
        met &= ratio <= MOST
        times = (f"{seconds / links * 1e3:.1f}" for seconds in (failures, rejoins))
        rows.append([algorithm, f"{moved / links:.0f}", *times, f"{ratio:.2f}", MOST])
    print(f"{options.flows:,} flows on {options.topology}; means for one failure.\n")
    print_table(["", "flows moved", "failure (ms)", "leaves and joins (ms)", "ratio", "allowed"], rows)
    sys.exit(0 if met else "A target was missed.")


if __name__ == "__main__":
    main()
