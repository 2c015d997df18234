"""Other readings of JFSRD, beside the baseline: python -m benchmarks.readings [INSTANCES]

The paper reports half the baseline's controlled flows on Columbus. This varies the two places where its text leaves
room: the profit of a configuration, and what Rate Determination tries. Flow Selection is written out plainly here;
its choices are then handed to the product's Rate Determination.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.common import INSTANCES, print_table
from online import read_topology, solve
from online.algorithms.configurations import WINDOW, find_windows
from online.algorithms.jfsrd import rate_determination, selection
from online.algorithms.jfsrd.phases import Phases
from online.formats import read_flows
from online.sharing.compiler import compiled
from online.sharing.flows import Flows

PROFITS = {
    "Eq. 14 as printed": lambda common, added, size: common / added,
    "over all its controlled flows": lambda common, added, size: common / size,
    "the numerator alone": lambda common, added, size: common,
    "common less added flows": lambda common, added, size: common - added,
    "over the square of the added flows": lambda common, added, size: common / added**2,
    "fewest added flows": lambda common, added, size: -added,
}
windows_of, release_as_planned = compiled(find_windows), compiled(selection.release_as_planned)
determine_rates = compiled(rate_determination.determine_rates)


def select(flows, jfsrd, profit):
    """Flow Selection under another profit. Sets of flows are integers, a bit to a slot. Return the links in order."""
    jfsrd.select_flows()
    table, planned = flows.table, jfsrd.selection.links
    order = [link for link in np.argsort(-planned["correlation"], kind="stable") if table.links["size"][link]]
    choices, selected = {}, 0
    for link in order:
        members = table.members[table.links["start"][link] :][: table.links["size"][link]].tolist()
        windows = np.zeros(len(members), WINDOW)
        count = windows_of(table, link, np.zeros(len(members) + 1), windows)
        choices[link] = {
            sum(1 << flow for flow in members[:low] + members[high:]): members[low:high]
            for low, high in windows[:count].tolist()
        }
    for link in order:
        fresh = sum(1 << int(flow) for flow in table.members[table.links["start"][link] :][: table.links["size"][link]])
        fresh &= ~selected
        others = [{theirs & fresh for theirs in choices[other]} for other in order if other != link]

        def merit(controlled, fresh=fresh, others=others):
            if not (added := controlled & fresh):
                return np.inf, 0
            common = sum(max((added & theirs).bit_count() for theirs in sets) for sets in others)
            return profit(common, added.bit_count(), controlled.bit_count()), -added.bit_count()

        best = max(choices[link], key=merit)
        selected |= best
        first, last = table.flows[choices[link][best][0]], table.flows[choices[link][best][-1]]
        planned[["low_grant", "low_age", "target"]][link] = first["grant"], first["age"], last["grant"]
    for slot in flows.slots.values():
        if selected >> slot & 1:
            flows.set_rule(slot, table.flows["grant"][slot])
        else:
            release_as_planned(table, jfsrd.selection, slot)
    return order


def release_singly(flows, jfsrd, link):
    """Try each temporarily controlled flow of a link on its own, with no rate raised."""
    table, planned = flows.table, jfsrd.selection.links[link]
    for slot in table.members[table.links["start"][link] :][: table.links["size"][link]].tolist():
        grant, rule = table.flows[["grant", "rule"]][slot]
        if rule >= 0 and planned["low_grant"] <= grant <= planned["target"]:
            flows.set_rule(slot, None)
            if not flows.share():
                flows.set_rule(slot, rule)


def counts(network, joins, profit):
    """Controlled flows after Flow Selection, after Rate Determination as printed, and after single releases."""
    flows = Flows(network)
    flows.apply(flows.check(joins))
    jfsrd = Phases().on(flows)
    order = select(flows, jfsrd, profit)
    selected, rules = flows.controlled, flows.table.flows["rule"].copy()
    determine_rates(flows.table, jfsrd.selection, np.array(order, np.uint32))
    printed = flows.controlled
    flows.set_rules(rules)
    for link in order:
        release_singly(flows, jfsrd, link)
    assert flows.share()
    return selected, printed, flows.controlled


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("instances", nargs="?", type=Path, default=INSTANCES)
    cases = defaultdict(list)
    for file in sorted(parser.parse_args().instances.glob("*/flows.csv")):
        network = read_topology(file.with_name("topology.csv"))
        cases[file.parent.name.split("-")[0]].append((network, [timed.event for timed in read_flows(file, network)]))
    for name, snapshots in cases.items():
        baseline = sum(solve(*snapshot, "baseline").controlled for snapshot in snapshots)
        rows = []
        for reading, profit in PROFITS.items():
            totals = np.sum([counts(*snapshot, profit) for snapshot in snapshots], axis=0)
            rows.append([reading, *(f"{total:,} ({1 - total / baseline:.0%} fewer)" for total in totals)])
        print(f"{name}: {len(snapshots)} snapshots, on which the baseline controls {baseline:,} flows in all")
        print_table(["profit", "Flow Selection", "then RD as printed", "or single releases"], rows)


if __name__ == "__main__":
    main()
