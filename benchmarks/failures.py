"""What link failures cost, in time and in rules: python -m benchmarks.failures

Time: each link fails and returns in turn. A twin manager gets the same moves as leaves and joins with their paths
spelled out, in one instant, so that it routes nothing. The failures may take 1.5 times as long as the twin.

Rules: `lean` replays a trace with failures, and may control 5% more flows than when it solves the same instants afresh.

Without ../shared, Uninett stands in for Columbus, and the trace on GÉANT is drawn, with about as many failures.
"""

import argparse
import gc
import sys
import time
from dataclasses import replace
from itertools import groupby
from statistics import fmean, median

from benchmarks.common import INSTANCES, LARGE, ZOO, drawn_flows, print_table
from online import Join, Leave, LinkDown, LinkUp, Manager, Reroute, load_scenario, solve
from online.experiments.inputs import prepare

MOST_TIME, MOST_RULES = 1.5, 1.05


def timed(manager, events):
    began = time.process_time()
    decisions = manager.apply(events)
    return time.process_time() - began, decisions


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


def time_of_failures(topology, flows, rounds):
    network, joins = drawn_flows(topology, flows, 0)
    links, rows, met = len(network.links) / 2, [], True
    for algorithm in "jfsrd", "lean":
        Manager(network, algorithm)
        gc.freeze()
        taken = [each_failure(network, {join.flow: join for join in joins}, algorithm) for _ in range(rounds)]
        moved, failures, rejoins = map(median, zip(*taken, strict=True))
        ratio = median(failures / rejoins for _, failures, rejoins in taken)
        met &= ratio <= MOST_TIME
        times = (f"{seconds / links * 1e3:.1f}" for seconds in (failures, rejoins))
        rows.append([algorithm, f"{moved / links:.0f}", *times, f"{ratio:.2f}", MOST_TIME])
    print(f"{flows:,} flows on {topology}; means for one failure, in processor time.\n")
    print_table(["", "flows moved", "failure (ms)", "leaves and joins (ms)", "ratio", "allowed"], rows)
    return met


def flaps():
    if not (folder := INSTANCES / "geant-flaps").is_dir():
        traffic = {"flows": 200, "life": 1200, "duration": 600, "load": 0.9, "link_mtbf": 1800, "link_mttr": 15}
        return prepare(load_scenario(topology="topozoo/Geant2012", **traffic))
    return prepare(load_scenario(topology=folder / "topology.csv", trace=folder / "trace.csv", routing="weighted"))


def rules_under_failures(inputs, samples):
    instants = [[timed.event for timed in group] for _, group in groupby(inputs.trace, lambda timed: timed.time)]
    manager, counts, every = Manager(inputs.network, "lean"), [], max(len(instants) // samples, 1)
    for number, events in enumerate(instants):
        manager.apply(events)
        if number % every == every // 2:
            routed = [(flow, manager.path(flow), grant) for flow, grant in manager.grants.items() if manager.path(flow)]
            joins = [Join(flow, path[0], path[-1], grant, path=path) for flow, path, grant in routed]
            network = inputs.network.with_capacities(manager.capacities)
            counts.append((manager.controlled, solve(network, joins, "lean").controlled))
    online, afresh = map(fmean, zip(*counts, strict=True))
    print(f"At {len(counts)} instants, lean controls {online:.1f} flows online and {afresh:.1f} afresh: ", end="")
    print(f"{online / afresh:.3f} times as many (allowed: {MOST_RULES}).")
    return online <= MOST_RULES * afresh


def main():
    columbus = ZOO / "Columbus.gml"
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("topology", nargs="?", default=str(columbus) if columbus.is_file() else LARGE)
    parser.add_argument("--flows", type=int, default=1500)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--samples", type=int, default=50, help="how many instants to solve afresh; 0 for none")
    options = parser.parse_args()
    met = time_of_failures(options.topology, options.flows, options.rounds)
    if options.samples:
        met &= rules_under_failures(flaps(), options.samples)
    sys.exit(0 if met else "A target was missed.")


if __name__ == "__main__":
    main()
