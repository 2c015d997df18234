"""Uncontrolled flows, grouped by bottleneck. A group's row counts its connections on each link that they cross."""

from online.sharing.compiler import small
from online.sharing.members import new_mark, path_of
from online.sharing.table import NONE, Table


@small
def enter_group(table: Table, flow: int, group: int) -> None:
    owner, connections = table.links[group], table.flows[flow].connections
    table.flows[flow].group = group
    owner.grouped += connections
    path, mark = path_of(table, flow), new_mark(table)
    for link in path:
        table.marks[link] = mark
    missing = len(path)
    for entry in table.rows[owner.row_start : owner.row_start + owner.row_size]:
        if table.marks[entry.link] == mark:
            table.marks[entry.link] = 0
            entry.connections += connections
            missing -= 1
            if missing == 0:
                return
    for link in path:
        if table.marks[link] == mark:
            entry = table.rows[owner.row_start + owner.row_size]
            entry.link, entry.connections = link, connections
            owner.row_size += 1


@small
def leave_group(table: Table, flow: int) -> None:
    owner, connections = table.links[table.flows[flow].group], table.flows[flow].connections
    table.flows[flow].group = NONE
    owner.grouped -= connections
    path, mark = path_of(table, flow), new_mark(table)
    for link in path:
        table.marks[link] = mark
    missing, place = len(path), owner.row_start
    while missing:
        entry = table.rows[place]
        if table.marks[entry.link] == mark:
            missing -= 1
            entry.connections -= connections
            if entry.connections == 0:
                owner.row_size -= 1
                last = table.rows[owner.row_start + owner.row_size]
                entry.link, entry.connections = last.link, last.connections
                continue
        place += 1


@small
def likely_bottleneck(table: Table, flow: int) -> int:
    """The link of a flow's path that had the lowest level when last solved. A wrong guess costs only time."""
    lowest = table.paths[flow, 0]
    for link in path_of(table, flow):
        if table.links[link].level < table.links[lowest].level:
            lowest = link
    return int(lowest)
