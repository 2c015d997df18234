"""What a rule is worth when not everyone can be satisfied: how much less demand, weighted by priority, is unmet.

A rule lifts a short flow to its grant, or holds a greedy one down to it. Either way capacity changes hands on each
link of the path, and a link's *price* says what a unit of that does for the short flows. More capacity raises the
link's level, and so takes capacity from the links that freeze after it. Prices therefore follow from the last
bottleneck back to the first. They are exact for small changes only, so whoever acts on them must check.
"""

from online.sharing.compiler import Floats, Indices, kernel
from online.sharing.maxmin import ENOUGH, fill
from online.sharing.members import members_of, path_of
from online.sharing.rules import exchange
from online.sharing.table import NONE, UNLIMITED, Table


@kernel
def unmet_demand(table: Table, gains: Floats) -> float:
    """Weighted by priority, margins included. `gains` gets how fast that falls as each link's level rises."""
    if not table.totals[0].solved:
        fill(table, False)
    unmet = 0.0
    for index, link in enumerate(table.links):
        gains[index] = 0.0
        if link.level < link.need * ENOUGH:
            for flow in members_of(table, index)[::-1]:
                record = table.flows[flow]
                need = record.need * table.totals[0].headroom
                if link.level >= need * ENOUGH:
                    break
                if record.group == index:
                    gains[index] += record.priority * record.connections
                    unmet += record.priority * record.connections * (need - link.level)
    return unmet


@kernel
def appraise(table: Table, flows: Indices, prices: Floats, worths: Floats) -> None:
    """Set the worth of a rule for each of the flows, whether it has one or not. `prices` is scratch, by link."""
    unmet_demand(table, prices)
    bottleneck = table.totals[0].last_bottleneck
    while bottleneck != NONE:
        link, gain, error = table.links[bottleneck], prices[bottleneck], 0.0
        for entry in table.rows[link.row_start : link.row_start + link.row_size]:
            if entry.link != bottleneck:  # summed exactly, since a row's order differs after a restart
                gain, error = exchange(gain, error, 0.0, entry.connections * prices[entry.link])
        prices[bottleneck], bottleneck = gain / link.grouped, link.previous
    for place, flow in enumerate(flows):
        record, level, price = table.flows[flow], UNLIMITED, 0.0
        for index in path_of(table, flow):
            link = table.links[index]
            price += prices[index]
            if link.level < UNLIMITED:
                returned = max(record.rule - link.level * record.connections, 0.0)
                level = min(level, link.level + returned / (link.grouped + record.connections))
            elif record.group == NONE:
                level = min(level, max((table.filling[index].rest + record.rule) / record.connections, link.need))
        rate, need = level * record.connections, record.need * table.totals[0].headroom * record.connections
        worths[place] = record.priority * max(need - rate, 0.0) + (rate - record.grant) * price
