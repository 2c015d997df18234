"""Satisfying everyone again with few new rules, after events have left someone short.

A short link can be relieved from either end. Controlling its largest flows lowers its need. Holding its smallest flows
at their grants raises its level. The first also keeps levels low, which holds small flows down on every other link
that they cross, so it is preferred unless it takes twice the rules, as among many equal demands.
"""

from online.algorithms.repair import control_within_capacity
from online.sharing.compiler import Indices, kernel
from online.sharing.maxmin import ENOUGH, fill, share
from online.sharing.members import members_of, rank
from online.sharing.table import NONE, Table

_PREFERENCE = 2
_AT_ONCE, _AT_ONCE_AMONG_MANY = 8, 2
"""One in this many of the flows that a link seems to need is controlled before the next solve."""
_WASTE, _GREAT_WASTE = 0.25, 0.75
"""A flow is worth holding down if it takes this part of the link's need beyond its grant."""


@kernel
def raise_capped(table: Table, flows: Indices) -> None:
    """Lift those of these flows' rules that their grants have outgrown."""
    for flow in flows:
        if 0 <= table.flows[flow].rule < table.flows[flow].grant:
            control_within_capacity(table, flow)


@kernel
def list_largest(table: Table, short: int) -> int:
    """List in `found` the largest flows that would have to be controlled, and return how many."""
    largest = table.flows[table.links[short].largest]
    rest, sharers, count = table.filling[short].rest, table.filling[short].unfrozen, 0
    for flow in members_of(table, short)[: rank(table, short, largest.need, largest.age) + 1][::-1]:
        record = table.flows[flow]
        if record.group != NONE:
            if count and (sharers == 0 or rest / sharers >= record.need * table.totals[0].headroom * ENOUGH):
                break
            table.found[count] = flow
            rest, sharers, count = rest - record.grant, sharers - record.connections, count + 1
    return count


@kernel
def list_wasteful(table: Table, short: int, flows: Indices, waste: float) -> int:
    """List the smallest flows that would have to be held at their grants. Return how many; 0 if `flows` is too few."""
    link, count = table.links[short], 0
    deficit = link.need * table.filling[short].unfrozen - table.filling[short].rest
    for flow in members_of(table, short):
        record = table.flows[flow]
        rate = record.rule
        if record.group != NONE:
            group = table.links[record.group]
            rate = (group.level if group.solve == table.totals[0].solves else link.need) * record.connections
        if count == len(flows):
            break
        if rate - record.grant > link.need * waste:
            flows[count] = flow
            deficit, count = deficit - (rate - record.grant), count + 1
            if deficit <= 0:
                return count
    return 0


@kernel
def relieve(table: Table, scratch: Indices, many: bool) -> bool:
    """Control flows while someone is short. Return whether anyone was. Among `many`, it pays to be choosy."""
    short = NONE if table.totals[0].solved and share(table) else fill(table, True)
    anyone = short != NONE
    while short != NONE:
        flows = table.found[: list_largest(table, short)]
        fewer = scratch[: len(flows) // _PREFERENCE]
        count = list_wasteful(table, short, fewer, _GREAT_WASTE) if many else 0
        count = count or list_wasteful(table, short, fewer, _WASTE)
        if count:
            flows = scratch[:count]
        for flow in flows[: 1 + len(flows) // (_AT_ONCE_AMONG_MANY if many else _AT_ONCE)]:
            control_within_capacity(table, flow)
        short = fill(table, True)
    return anyone
