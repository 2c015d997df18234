"""Rate Determination (Algorithm 2): raise controlled rates, so that temporarily controlled flows can do without rules.

On each link, the temporarily controlled (TC) flows are those controlled although the link's own configuration leaves
them free, and those that a local update has controlled. The link's residual goes to its other controlled flows
by priority. If max-min sharing then satisfies everyone, all TC flows are released; if not, the link is left as it was.
"""

from online.algorithms.jfsrd.selection import Selection, release_as_planned
from online.algorithms.jfsrd.sketch import begin_sketch, is_hopeless
from online.model.limits import MAX_PRIORITY
from online.sharing.compiler import Indices, kernel, small
from online.sharing.maxmin import fill
from online.sharing.members import members_of, new_mark, path_of, rank
from online.sharing.prefetch import expect_record
from online.sharing.rules import set_rule
from online.sharing.table import NONE, UNLIMITED, Table

_EXHAUSTED = 1e-12
"""A residual below this part of the capacity is not worth a rule change."""
_LEAST_PRIORITY = 1 / MAX_PRIORITY
"""A sum of priorities that has lost its small terms to rounding must not reach zero."""
_YOUNGEST = 2**62


@small
def can_rise(table: Table, flow: int) -> bool:
    exhausted = False
    for link in path_of(table, flow):
        exhausted |= table.links[link].residual <= table.links[link].capacity * _EXHAUSTED
    return not exhausted


@small
def stop_rising(table: Table, selection: Selection, flow: int, lift: float) -> None:
    record = table.flows[flow]
    record.mark = 0
    selection.rates[flow] = record.rule + lift * record.priority
    for link in path_of(table, flow):
        selection.links[link].weight -= record.priority
        selection.links[link].rising -= 1
        table.links[link].withheld += selection.rates[flow] - record.rule


@kernel
def raise_by_priority(table: Table, selection: Selection, flows: Indices) -> int:
    """Raise flows together until each meets an exhausted link: in `selection.rates` and `withheld`, not in rules.

    List the links that they cross in `selection.crossed`, and return how many those are.
    """
    mark, crossed = new_mark(table), 0
    for flow in flows:
        table.flows[flow].mark = mark
        for index in path_of(table, flow):
            link = selection.links[index]
            if link.mark != mark:
                link.mark, link.rest, link.weight, link.rising = mark, table.links[index].residual, 0.0, 0
                selection.crossed[crossed] = index
                crossed += 1
            link.weight += table.flows[flow].priority
            link.rising += 1
    lift, rising = 0.0, len(flows)
    while rising:
        least, exhausted = UNLIMITED, 0
        for index in selection.crossed[:crossed]:
            link = selection.links[index]
            if link.rising:
                reach = (link.rest - table.links[index].withheld) / max(link.weight, _LEAST_PRIORITY)
                if reach < least:
                    least, exhausted = reach, index
        lift = max(lift, least)
        rising -= selection.links[exhausted].rising
        held = flows if rising == 0 else members_of(table, exhausted)
        for flow in held:
            if table.flows[flow].mark == mark:
                stop_rising(table, selection, flow, lift)
    return crossed


@kernel
def raising_satisfies(table: Table, selection: Selection, link: int) -> bool:
    """Give a link's residual to its controlled flows, if everyone is then satisfied."""
    members, count = members_of(table, link), 0
    if table.links[link].residual > table.links[link].capacity * _EXHAUSTED:
        for flow in members:
            if table.flows[flow].group == NONE and can_rise(table, flow):
                selection.raising[count] = flow
                count += 1
    crossed = selection.crossed[: raise_by_priority(table, selection, selection.raising[:count])]
    fits = True
    for other in crossed:  # sums of very unequal priorities are not exact
        fits &= table.links[other].withheld <= table.links[other].residual + table.links[other].capacity * _EXHAUSTED
    satisfied = fits and fill(table, True) == NONE
    for other in crossed:
        table.links[other].withheld = 0.0
    for flow in selection.raising[: count if satisfied else 0]:
        set_rule(table, flow, selection.rates[flow])
    return satisfied


@kernel
def try_release(table: Table, selection: Selection, link: int, flows: Indices) -> bool:
    for flow in flows:
        selection.rates[flow] = table.flows[flow].rule
        release_as_planned(table, selection, flow)
    if raising_satisfies(table, selection, link):
        return True
    for flow in flows:
        set_rule(table, flow, selection.rates[flow])
    return False


@kernel
def list_controlled(table: Table, selection: Selection, link: int) -> tuple[int, int, int]:
    """List in `found` a link's older TC flows, those that a local update has newly controlled, and the other
    controlled ones. Return where each part ends.
    """
    planned, members, flows = selection.links[link], members_of(table, link), table.found
    low, high = rank(table, link, planned.low_grant, planned.low_age), rank(table, link, planned.target, _YOUNGEST)
    older = newer = others = 0
    for place, flow in enumerate(members):
        expect_record(table, members, place)
        record = table.flows[flow]
        if record.group == NONE:
            flows[others] = flow
            if record.temporary or record.traced or low <= place < high:
                flows[others], flows[newer] = flows[newer], flow
                if not record.temporary:
                    flows[newer], flows[older] = flows[older], flow
                    older += 1
                newer += 1
            others += 1
    return older, newer, others


@kernel
def examine(table: Table, selection: Selection, link: int) -> None:
    """Release a link's TC flows if that works; failing that, only the older ones."""
    older, count, controlled = list_controlled(table, selection, link)
    flows, newer = table.found[:controlled], count
    if count:
        begin_sketch(table, selection, flows[:older], flows[newer:])
    while count:
        hopeless = is_hopeless(table, selection, link, flows, older, count, newer)
        if not hopeless and try_release(table, selection, link, flows[:count]):
            return
        count = older if count > older else 0


@kernel
def determine_rates(table: Table, selection: Selection, links: Indices) -> None:
    """Examine links in order of correlation. `links` is sorted in place."""
    for end in range(1, len(links)):
        link, place = links[end], end
        key = -selection.links[link].correlation, link
        while place and (-selection.links[links[place - 1]].correlation, links[place - 1]) > key:
            links[place] = links[place - 1]
            place -= 1
        links[place] = link
    for link in links:
        examine(table, selection, link)
