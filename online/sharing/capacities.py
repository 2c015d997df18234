"""Links that grow and shrink."""

from online.sharing.compiler import Indices, kernel
from online.sharing.grants import most_that_fits, regrant, set_waiting
from online.sharing.members import path_of
from online.sharing.rules import exchange
from online.sharing.table import Table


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
