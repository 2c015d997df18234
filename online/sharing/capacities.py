"""Links that grow and shrink."""

import numpy as np

from online.sharing.compiler import Indices, kernel, on_demand
from online.sharing.grants import most_that_fits, regrant, set_waiting
from online.sharing.members import path_of
from online.sharing.rules import exchange
from online.sharing.table import Table, crossing


@kernel
def set_capacity(table: Table, index: int, capacity: float) -> None:
    """Grants and rules stay as they are, even if they no longer fit."""
    link = table.links[index]
    link.free, link.free_error = exchange(link.free, link.free_error, capacity, link.capacity)
    link.spare, link.spare_error = exchange(link.spare, link.spare_error, capacity, link.capacity)
    link.residual, link.residual_error = exchange(link.residual, link.residual_error, capacity, link.capacity)
    link.capacity, link.touched = capacity, table.totals[0].instant
    table.totals[0].solved = False


@kernel
def add_spare(table: Table, flow: int, rate: float) -> None:
    for index in path_of(table, flow):
        link = table.links[index]
        link.spare, link.spare_error = exchange(link.spare, link.spare_error, rate, 0.0)


@kernel
def give_way(table: Table, flows: Indices) -> None:
    """Let the flows of overbooked links, in turn, keep as much of their grants as still fits."""
    for flow in flows:
        add_spare(table, flow, table.flows[flow].grant)
    for flow in flows:
        grant = table.flows[flow].grant
        kept = most_that_fits(table, flow, 0.0, grant)
        add_spare(table, flow, -grant)
        if kept < grant:
            regrant(table, flow, kept)
            set_waiting(table, flow, True)


_set_capacity, _give_way = on_demand(set_capacity), on_demand(give_way)


def resize(table: Table, capacities: dict[int, float]) -> int:
    """Where grants no longer fit, the lowest priority gives way first, then the youngest. Count the changed links."""
    changed = [link for link, capacity in capacities.items() if capacity != table.links["capacity"][link]]
    for link in changed:
        _set_capacity(table, link, capacities[link])
    if len(slots := crossing(table, (link for link in changed if table.links["spare"][link] < 0))):
        flows = table.flows[slots]
        _give_way(table, slots[np.lexsort((flows["age"], -flows["priority"]))])
    return len(changed)
