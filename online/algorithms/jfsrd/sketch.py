"""Ruling out a trial of Rate Determination without making it.

Nearly all trials fail, and a real one moves dozens of flows out of the table's groups and exact sums, and back.
A sketch raises and shares on a copy of each link, in plain sums. It calls a trial hopeless only if a link falls short
by far more than rounding could explain, so the real trial still decides every close case.
"""

from online.algorithms.jfsrd.selection import Selection, Sketch, planned_claim
from online.sharing.compiler import Indices, kernel
from online.sharing.members import members_of, new_mark, path_of
from online.sharing.prefetch import expect_flow, expect_record
from online.sharing.table import NONE, UNLIMITED, Table

_CLEARLY = 1e-9
"""Of the largest capacity."""
_LIGHTEST = 1e-5
"""Of all the rising flows' priorities. What is left of a sum is not to be trusted below that."""
_MOST_BOTTLENECKS = 32
"""A trial that lasts so long will probably succeed."""


@kernel
def add_released(table: Table, selection: Selection, sketch: Sketch, flows: Indices) -> None:
    for place, flow in enumerate(flows):
        expect_flow(table, flows, place)
        record, claim = table.flows[flow], planned_claim(table, selection, flow)
        rule, connections, need = record.rule, record.connections, record.need * table.totals[0].headroom
        for index in path_of(table, flow):
            link = sketch[index]
            link.residual += rule - claim
            link.free += rule
            link.sharers += connections
            link.need = max(link.need, need)


@kernel
def add_rising(table: Table, sketch: Sketch, flows: Indices) -> None:
    for place, flow in enumerate(flows):
        expect_flow(table, flows, place)
        priority = table.flows[flow].priority
        for index in path_of(table, flow):
            sketch[index].weight += priority


@kernel
def begin_sketch(table: Table, selection: Selection, released: Indices, rising: Indices) -> None:
    """What both trials of a link have in common."""
    for index in range(len(table.links)):
        real, link = table.links[index], selection.common[index]
        link.residual, link.free, link.sharers, link.need = real.residual, real.free, real.sharers, real.need
        link.weight = 0.0
    add_released(table, selection, selection.common, released)
    add_rising(table, selection.common, rising)


@kernel
def sketch_raising(table: Table, selection: Selection, examined: int, mark: int, rising: int) -> bool:
    """Raise the marked flows. Return whether the sums can be trusted."""
    sketch, crossed, count = selection.sketch, selection.crossed, 0
    for index in range(len(sketch)):
        crossed[count] = index
        count += sketch[index].weight > 0
    lift, lightest = 0.0, sketch[examined].weight * _LIGHTEST
    while rising and count:
        least, first = UNLIMITED, 0
        for place in range(count):
            link = sketch[crossed[place]]
            if link.residual < least * link.weight and link.weight > 0:
                least, first = link.residual / link.weight, place
        lift, exhausted = max(lift, least), crossed[first]
        if sketch[exhausted].weight < lightest:
            return False
        if exhausted == examined:
            for index in crossed[:count]:
                sketch[index].free -= lift * sketch[index].weight
            break
        for flow in members_of(table, exhausted):
            if selection.marks[flow] == mark:
                selection.marks[flow], priority, rising = 0, table.flows[flow].priority, rising - 1
                for index in path_of(table, flow):
                    link = sketch[index]
                    link.residual -= lift * priority
                    link.free -= lift * priority
                    link.weight -= priority
        count -= 1
        crossed[first] = crossed[count]
    return True


@kernel
def sketch_sharing(table: Table, selection: Selection, released: int, slack: float) -> bool:
    """Fill the links, a flow at a time. Return whether one clearly falls short."""
    sketch, frozen, level = selection.sketch, new_mark(table), 0.0
    for _ in range(_MOST_BOTTLENECKS):
        least, bottleneck = UNLIMITED, NONE
        for index in range(len(sketch)):
            link = sketch[index]
            if link.free < least * link.sharers and link.sharers > 0:
                least, bottleneck = link.free / link.sharers, index
        if bottleneck == NONE:
            break
        level, members = max(level, least), members_of(table, bottleneck)
        if level + slack < sketch[bottleneck].need:
            return True
        for place, flow in enumerate(members):
            expect_record(table, members, place)
            mark = selection.marks[flow]
            if (mark == released) | ((table.flows[flow].group != NONE) & (mark != frozen)):
                selection.marks[flow], connections = frozen, table.flows[flow].connections
                for index in path_of(table, flow):
                    link = sketch[index]
                    link.free -= level * connections
                    link.sharers -= connections
    return False


@kernel
def is_hopeless(table: Table, selection: Selection, link: int, flows: Indices, low: int, count: int, high: int) -> bool:
    """Whether it cannot work to release the first `count` of a link's controlled flows, and raise the others.

    `begin_sketch` has taken in all but those from `low` to `high`.
    """
    slack, released, rising = 0.0, new_mark(table), new_mark(table)
    for index in range(len(table.links)):
        selection.sketch[index] = selection.common[index]
        slack = max(slack, table.links[index].capacity * _CLEARLY)
    add_released(table, selection, selection.sketch, flows[low:count])
    add_rising(table, selection.sketch, flows[count:high])
    for place, flow in enumerate(flows):
        selection.marks[flow] = released if place < count else rising
    trusted = sketch_raising(table, selection, link, rising, len(flows) - count)
    return trusted and sketch_sharing(table, selection, released, slack)
