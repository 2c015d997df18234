"""The selection stage of Flow Selection (Algorithm 1): each link takes its configuration of the highest profit.

Eq. 14 sums, over the other links e', the most flows that a configuration of e' would newly control in common with this
one. Call S the flows not yet controlled that cross both links. All links sort flows alike, so a window of e covers an
interval I of S and a window of e' an interval J, and they control |S| - |I| - |J - I| flows in common. Over all e',
the first two terms add up to the other hops of the added flows, a prefix sum. The least |J - I| is zero unless every
window of e' holds a flow of S, and the first window rarely does. So selection takes about linear time.
"""

from typing import NamedTuple

import numpy as np

from online.algorithms.configurations import WINDOW, Windows, find_windows
from online.algorithms.jfsrd.selection import Selection, release_as_planned
from online.sharing.compiler import Floats, Indices, Integers, kernel
from online.sharing.members import members_of, new_mark, path_of
from online.sharing.rules import control
from online.sharing.table import Table


class Candidates(NamedTuple):
    windows: Windows
    """Each link's, from its `start`."""
    counts: Integers
    sums: Floats
    added: Integers
    """For each configuration of the link at hand: the denominator of its profit, and then the numerator."""
    common: Integers
    prefix: Integers
    intervals: Windows


def candidates_for(table: Table) -> Candidates:
    most = int(table.links["size"].max(initial=0)) + 1
    added, common, prefix = np.zeros((3, most), np.int64)
    windows, counts = np.zeros(len(table.members), WINDOW), np.zeros(len(table.links), np.int64)
    return Candidates(windows, counts, np.zeros(most), added, common, prefix, np.zeros(most, WINDOW))


@kernel
def count_outside_windows(table: Table, candidates: Candidates, link: int, by_hops: bool, totals: Integers) -> None:
    """For each window, the flows outside it that are not yet selected; or their hops on other links."""
    members, prefix, start = members_of(table, link), candidates.prefix, table.links[link].start
    prefix[0] = 0
    for place, flow in enumerate(members):
        record = table.flows[flow]
        prefix[place + 1] = prefix[place] + (0 if record.selected else record.hops - 1 if by_hops else 1)
    for choice, window in enumerate(candidates.windows[start : start + candidates.counts[link]]):
        totals[choice] = prefix[len(members)] - prefix[window.high] + prefix[window.low]


@kernel
def find_intervals(table: Table, candidates: Candidates, other: int, mark: int) -> int:
    """List the marked flows of a link (S) in `found`, and the intervals J of them that its windows cover.

    Of intervals that start alike only the shortest is kept. Return their number, or 0 if one is empty.
    """
    members, prefix, start = members_of(table, other), candidates.prefix, table.links[other].start
    prefix[0] = seen = count = 0
    for window in candidates.windows[start : start + candidates.counts[other]]:
        while seen < window.high:
            shared = table.flows[members[seen]].mark == mark
            if shared:
                table.found[prefix[seen]] = members[seen]
            prefix[seen + 1] = prefix[seen] + shared
            seen += 1
        low, high = prefix[window.low], prefix[window.high]
        if low == high:
            return 0
        if count == 0 or low > candidates.intervals[count - 1].low:
            candidates.intervals[count].low, candidates.intervals[count].high = low, high
            count += 1
    return count


@kernel
def subtract_uncovered(table: Table, candidates: Candidates, link: int, other: int, mark: int) -> None:
    """Take the least |J - I| of another link from the profit of each configuration."""
    intervals = candidates.intervals[: find_intervals(table, candidates, other, mark)]
    if len(intervals) == 0:
        return
    prefix, start = candidates.prefix, table.links[link].start
    shortest = shared = prefix[table.links[other].size]
    for interval in intervals:
        shortest = min(shortest, interval.high - interval.low)
    for place, flow in enumerate(members_of(table, link)):
        prefix[place + 1] = prefix[place] + (prefix[place] < shared and table.found[prefix[place]] == flow)
    first = 0
    for choice, window in enumerate(candidates.windows[start : start + candidates.counts[link]]):
        low, high, least = prefix[window.low], prefix[window.high], shortest
        while first < len(intervals) and intervals[first].low <= low - shortest:
            first += 1
        for interval in intervals[first:]:
            least = min(least, max(low - interval.low, 0) + max(interval.high - high, 0))
            if interval.low >= low:
                break
        candidates.common[choice] -= least


@kernel
def most_profitable(table: Table, selection: Selection, candidates: Candidates, link: int) -> int:
    """A configuration that adds no flow wins outright. Ties go to fewer added flows, then to the lower target."""
    added, common = candidates.added[: candidates.counts[link]], candidates.common
    count_outside_windows(table, candidates, link, False, added)
    for choice in range(len(added)):
        if added[choice] == 0:
            return choice
    count_outside_windows(table, candidates, link, True, common)
    mark, neighbours = new_mark(table), 0
    selection.links[link].mark = mark
    for flow in members_of(table, link):
        if not table.flows[flow].selected:
            table.flows[flow].mark = mark
            for other in path_of(table, flow):
                if selection.links[other].mark != mark:
                    selection.links[other].mark = mark
                    selection.crossed[neighbours] = other
                    neighbours += 1
    for other in selection.crossed[:neighbours]:
        subtract_uncovered(table, candidates, link, other, mark)
    best = 0
    for choice in range(1, len(added)):
        lead = common[choice] * added[best] - common[best] * added[choice]
        if lead > 0 or (lead == 0 and added[choice] < added[best]):
            best = choice
    return best


@kernel
def select_flows(table: Table, selection: Selection, candidates: Candidates, flows: Indices, links: Indices) -> None:
    """Control the selected flows at their grants, and plan each other flow at the least target on its path."""
    for flow in flows:
        table.flows[flow].selected = False
    for link in links:
        windows = candidates.windows[table.links[link].start :]
        candidates.counts[link] = find_windows(table, link, candidates.sums, windows)
    for link in links:
        window = candidates.windows[table.links[link].start + most_profitable(table, selection, candidates, link)]
        members, planned = members_of(table, link), selection.links[link]
        for place, flow in enumerate(members):
            if not window.low <= place < window.high:
                table.flows[flow].selected = True
        if window.low < window.high:
            first = table.flows[members[window.low]]
            planned.low_grant, planned.low_age = first.need, first.age
            planned.target = table.flows[members[window.high - 1]].need
    for flow in flows:
        if table.flows[flow].selected:
            control(table, flow)
        else:
            release_as_planned(table, selection, flow)
