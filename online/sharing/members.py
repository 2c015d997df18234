"""The flows on each link, in order of need, and the largest uncontrolled one among them."""

from typing import Any

from online.sharing.compiler import Indices, inlined, kernel, small
from online.sharing.table import NONE, Table


@inlined
def path_of(table: Table, flow: int) -> Any:
    return table.paths[flow][: table.flows[flow].hops]


@inlined
def members_of(table: Table, link: int) -> Indices:
    start = table.links[link].start
    return table.members[start : start + table.links[link].size]


@small
def new_mark(table: Table) -> int:
    """A number that no flow or link is marked with yet."""
    table.totals[0].marks += 1
    return int(table.totals[0].marks)


@small
def rank(table: Table, link: int, need: float, age: int) -> int:
    """How many members of a link come before a flow of this need and age."""
    members = members_of(table, link)
    low, high = 0, len(members)
    middle = high - 1  # a crowd of newcomers is placed in order, so each belongs at the end
    while low < high:
        other = table.flows[members[middle]]
        if other.need < need or (other.need == need and other.age < age):
            low = middle + 1
        else:
            high = middle
        middle = (low + high) >> 1
    return low


@kernel
def sort_flows(table: Table, flows: Indices, by_need: bool) -> None:
    """By age, or by need and then age. This is Shellsort, since Numba's own sorts allocate."""
    gap = len(flows)
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for end in range(gap, len(flows)):
            flow, place = flows[end], end
            record = table.flows[flow]
            while place >= gap:
                other = table.flows[flows[place - gap]]
                if other.need < record.need if by_need and other.need != record.need else other.age < record.age:
                    break
                flows[place] = flows[place - gap]
                place -= gap
            flows[place] = flow


@kernel
def insert_at(items: Indices, place: int, item: int) -> None:
    """Shift up what stands from `place` on; the last entry is lost."""
    tail = items[place:]
    for index in range(len(tail) - 1, 0, -1):
        tail[index] = tail[index - 1]
    tail[0] = item


@kernel
def remove_at(items: Indices, place: int) -> None:
    tail = items[place:]
    for index in range(len(tail) - 1):
        tail[index] = tail[index + 1]


@kernel
def enlist(table: Table, flow: int) -> None:
    """A link's members lie somewhere within its room, so that the shorter side can make way."""
    record = table.flows[flow]
    for index in path_of(table, flow):
        link, place = table.links[index], rank(table, index, record.need, record.age)
        link.size += 1
        if link.gap and (2 * place < link.size or link.gap + link.size > link.room):
            link.start, link.gap = link.start - 1, link.gap - 1
            remove_at(members_of(table, index)[: place + 1], 0)
            table.members[link.start + place] = flow
        else:
            insert_at(members_of(table, index), place, flow)


@kernel
def delist(table: Table, flow: int) -> None:
    record = table.flows[flow]
    for index in path_of(table, flow):
        link, place = table.links[index], rank(table, index, record.need, record.age)
        if 2 * place < link.size - 1:
            insert_at(members_of(table, index)[: place + 1], 0, flow)
            link.start, link.gap = link.start + 1, link.gap + 1
        else:
            remove_at(members_of(table, index), place)
        link.size -= 1


@small
def count_as_sharer(table: Table, flow: int) -> None:
    record = table.flows[flow]
    for index in path_of(table, flow):
        link = table.links[index]
        link.sharers += record.connections
        if link.largest != NONE:
            largest = table.flows[link.largest]
            if largest.need > record.need or (largest.need == record.need and largest.age > record.age):
                continue
        link.largest = flow
        link.need = record.need * table.totals[0].headroom


@small
def discount_as_sharer(table: Table, flow: int) -> None:
    record = table.flows[flow]
    for index in path_of(table, flow):
        link = table.links[index]
        link.sharers -= record.connections
        if link.sharers == 0:
            link.largest, link.need = NONE, 0.0
        elif link.largest == flow:
            members = members_of(table, index)
            place = rank(table, index, record.need, record.age) - 1
            while table.flows[members[place]].group == NONE:
                place -= 1
            link.largest = members[place]
            link.need = table.flows[link.largest].need * table.totals[0].headroom
