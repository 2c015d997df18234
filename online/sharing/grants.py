"""Joins, leaves and demand changes, and the grants that follow from them.

An instant first takes back what leaves and decreases free. Then `settle` serves every flow that wants more, newcomers
among them, by priority and then age. No grant is ever lowered for another flow, only for a link that shrinks.
"""

import numpy as np

from online.sharing.compiler import Floats, kernel
from online.sharing.members import (
    count_as_sharer,
    delist,
    discount_as_sharer,
    enlist,
    insert_at,
    path_of,
    remove_at,
    sort_flows,
)
from online.sharing.rules import exchange, set_claim, set_rule, start_sharing, stop_sharing
from online.sharing.table import NO_RULE, Table

DUST = 1e-15
"""This part of a capacity is rounding noise: 0.1 and 0.2 fill a link of 0.3, and leave nothing for a third flow."""


@kernel
def place_in_queue(table: Table, flow: int) -> int:
    record = table.flows[flow]
    low, high = 0, table.totals[0].waiting
    while low < high:
        middle = (low + high) >> 1
        other = table.flows[table.waiting[middle]]
        if other.priority > record.priority or (other.priority == record.priority and other.age < record.age):
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def set_waiting(table: Table, flow: int, waiting: bool) -> None:
    totals = table.totals[0]
    if waiting != table.flows[flow].waiting:
        table.flows[flow].waiting = waiting
        place = place_in_queue(table, flow)
        if waiting:
            totals.waiting += 1
            insert_at(table.waiting[: totals.waiting], place, flow)
        else:
            remove_at(table.waiting[: totals.waiting], place)
            totals.waiting -= 1


@kernel
def charge(table: Table, flow: int, grant: float) -> None:
    record = table.flows[flow]
    for index in path_of(table, flow):
        link = table.links[index]
        link.spare, link.spare_error = exchange(link.spare, link.spare_error, record.grant, grant)
        link.touched = table.totals[0].instant
    table.totals[0].capped += int(0 <= record.rule < grant) - int(0 <= record.rule < record.grant)
    headroom = record.headroom * (1 + table.totals[0].hop_margin * (record.hops - 1))
    record.grant, record.need = grant, grant * headroom / record.connections
    if record.rule == NO_RULE:
        set_claim(table, flow, grant)


@kernel
def regrant(table: Table, flow: int, grant: float) -> None:
    """Change the grant of a placed flow. No rate moves."""
    sharing = table.flows[flow].rule == NO_RULE
    if sharing:
        discount_as_sharer(table, flow)
    delist(table, flow)
    charge(table, flow, grant)
    enlist(table, flow)
    if sharing:
        count_as_sharer(table, flow)


@kernel
def place(table: Table, flow: int) -> None:
    enlist(table, flow)
    start_sharing(table, flow)
    table.flows[flow].placed = True
    table.totals[0].solved = False


@kernel
def set_demand(table: Table, flow: int, demand: float) -> None:
    record, totals = table.flows[flow], table.totals[0]
    totals.demand, totals.demand_error = exchange(totals.demand, totals.demand_error, demand, record.demand)
    record.demand = demand


@kernel
def join(table: Table, flow: int, demand: float, priority: float, connections: float) -> None:
    """Give a vacant slot to a new flow, which has no route yet."""
    record, totals = table.flows[flow], table.totals[0]
    record.priority, record.connections, record.headroom, record.age = priority, connections, 1.0, totals.joined
    set_demand(table, flow, demand)
    record.grant = record.need = record.claim = 0.0
    record.rule = record.sent = NO_RULE
    record.routeless = True
    totals.joined += 1
    totals.routeless += 1


@kernel
def route(table: Table, flow: int, path: Floats) -> bool:
    """Queue a routeless flow for `settle`. Return False, and do nothing, if the table needs more room first."""
    record = table.flows[flow]
    if len(path) > table.paths.shape[1]:
        return False
    for index in path:
        link = table.links[int(index)]
        if link.booked == link.room or min(link.booked_hops + len(path), len(table.links)) > link.row_room:
            return False
    for hop in range(len(path)):
        table.paths[flow, hop] = path[hop]
        link = table.links[table.paths[flow, hop]]
        link.booked += 1
        link.booked_hops += len(path)
        link.connections += record.connections
    record.hops, record.routeless, record.selected = len(path), False, False
    table.totals[0].routeless -= 1
    set_waiting(table, flow, True)
    return True


@kernel
def unroute(table: Table, flow: int) -> None:
    """Take a flow off its links, with its grant and its rule."""
    record = table.flows[flow]
    if record.routeless:
        return
    set_rule(table, flow, NO_RULE)
    set_waiting(table, flow, False)
    stop_sharing(table, flow)
    delist(table, flow)
    charge(table, flow, 0.0)
    for index in path_of(table, flow):
        link = table.links[index]
        link.booked -= 1
        link.booked_hops -= record.hops
        link.connections -= record.connections
        if link.booked == 0:
            link.free = link.spare = link.residual = link.capacity
            link.free_error = link.spare_error = link.residual_error = 0.0
    record.hops, record.headroom, record.placed, record.routeless = 0, 1.0, False, True
    table.totals[0].routeless += 1
    table.totals[0].solved = False


@kernel
def leave(table: Table, flow: int) -> None:
    record = table.flows[flow]
    unroute(table, flow)
    set_demand(table, flow, 0.0)
    record.routeless, record.sent = False, NO_RULE
    table.totals[0].routeless -= 1


@kernel
def change(table: Table, flow: int, demand: float) -> None:
    record = table.flows[flow]
    set_demand(table, flow, demand)
    if demand < record.grant:
        regrant(table, flow, demand)
    set_waiting(table, flow, demand > record.grant and not record.routeless)


@kernel
def most_that_fits(table: Table, flow: int, held: float, wanted: float) -> float:
    """As much of `wanted` as fits beside the other grants, for a flow whose links are charged with `held` already."""
    grant = wanted
    for index in path_of(table, flow):
        link = table.links[index]
        dust = DUST * link.capacity
        if grant - held > link.spare + dust:
            if link.spare <= dust:
                return held
            grant, error = exchange(link.spare, link.spare_error, held, 0.0)
            if error < 0:
                grant = np.nextafter(grant, 0.0)
    return grant


@kernel
def settle(table: Table) -> int:
    """End an instant's events. List in `found` the older flows whose grants rose, and return how many they are."""
    totals = table.totals[0]
    risen, waiting, newcomers = 0, 0, len(table.found)
    for flow in table.waiting[: totals.waiting]:
        record = table.flows[flow]
        grant = most_that_fits(table, flow, record.grant, record.demand)
        if not record.placed:
            charge(table, flow, grant)
            newcomers -= 1
            table.found[newcomers] = flow
        elif grant > record.grant:
            regrant(table, flow, grant)
            table.found[risen] = flow
            risen += 1
        record.waiting = record.grant < record.demand
        if record.waiting:
            table.waiting[waiting] = flow
            waiting += 1
    sort_flows(table, table.found[newcomers:], True)
    for flow in table.found[newcomers:]:
        place(table, flow)
    totals.waiting = waiting
    totals.instant += 1
    return risen


@kernel
def set_headroom(table: Table, flow: int, headroom: float) -> None:
    """After `settle`, and as a part of its instant."""
    table.flows[flow].headroom = headroom
    if table.flows[flow].placed:
        table.totals[0].instant -= 1
        regrant(table, flow, table.flows[flow].grant)
        table.totals[0].instant += 1


@kernel
def reinstate(table: Table, flow: int, grant: float, rule: float, claim: float) -> None:
    """Put a saved flow, which has just joined, back as it was."""
    charge(table, flow, grant)
    place(table, flow)
    set_waiting(table, flow, grant < table.flows[flow].demand)
    set_rule(table, flow, rule)
    set_claim(table, flow, claim)
