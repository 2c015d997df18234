"""The steps of the paper's local updates (section V.C). Their work is confined to the links of the flows concerned."""

from online.algorithms.jfsrd.selection import Selection
from online.algorithms.repair import control_within_capacity
from online.sharing.compiler import Indices, kernel
from online.sharing.members import members_of, new_mark, path_of
from online.sharing.rules import control
from online.sharing.table import NO_RULE, Table


@kernel
def control_temporarily(table: Table, flows: Indices) -> None:
    for flow in flows:
        table.flows[flow].selected = table.flows[flow].temporary = True
        control(table, flow)


@kernel
def end_temporary(table: Table, links: Indices) -> None:
    for link in links:
        for flow in members_of(table, link):
            table.flows[flow].temporary = table.flows[flow].traced = False


@kernel
def links_of(table: Table, selection: Selection, flows: Indices) -> int:
    """List in `selection.order` the links that the flows cross, and return how many they are."""
    mark, count = new_mark(table), 0
    for flow in flows:
        for link in path_of(table, flow):
            if selection.links[link].mark != mark:
                selection.links[link].mark = mark
                selection.order[count] = link
                count += 1
    return count


@kernel
def undo_rate_determination(table: Table, links: Indices) -> None:
    """On these links, raised rules return to their grants, and released flows are controlled again."""
    for link in links:
        for flow in members_of(table, link):
            record = table.flows[flow]
            if record.selected and record.rule != record.grant:
                record.traced = record.rule == NO_RULE
                control_within_capacity(table, flow)  # its own grant may have grown in this instant
