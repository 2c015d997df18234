"""Max-min fair sharing among the uncontrolled flows: the paper's Procedure 1, by progressive filling.

The link with the least fair share is a bottleneck: its flows that have no rate yet freeze at that share, its *level*,
and are charged to the other links that they cross. Flows stay grouped by their last bottleneck, so a whole group is
charged at once from its row, and single flows are looked at only when their bottleneck has moved. A solve therefore
takes time in the number of links, not of flows. Every level is computed afresh, so errors cannot build up.

Each connection of an uncontrolled flow gets the least level on its path. So all are satisfied just when each link's
level reaches its `need`, and a trial can stop at the first link where it does not.

The least share is found by vector instructions, in one pass: a link's key is its share, with its place
in the last few bits. Shares that agree to 13 digits may therefore freeze in either order, at the higher of the two.
After the links' own keys comes a lower bound for each block of them: shares only rise, so few blocks need a new look.
"""

import numpy as np

from online.sharing.compiler import Floats, Indices, kernel, small
from online.sharing.compiler.instructions import LANES, least
from online.sharing.groups import enter_group, leave_group
from online.sharing.members import members_of
from online.sharing.prefetch import expect_record
from online.sharing.table import BLOCK, FROZEN, NONE, UNLIMITED, Table

ENOUGH = 1 - 1e-10
"""The part of its need that satisfies a flow when deciding: stricter than the tolerance that results are judged by."""


@small
def key_of(share: float, link: int) -> float:
    return np.int64(np.float64(share).view(np.int64) & -BLOCK | link & (BLOCK - 1)).view(np.float64)


@small
def least_block(bounds: Floats) -> int:
    lowest = 0
    for block in range(1, len(bounds)):
        if bounds[block] < bounds[lowest]:
            lowest = block
    return lowest


@kernel
def gather(table: Table, bottleneck: int) -> None:
    """Move into a bottleneck's group those of its flows that are grouped under a link that has not frozen."""
    link, members = table.links[bottleneck], members_of(table, bottleneck)
    for place, flow in enumerate(members):
        expect_record(table, members, place)
        group = table.flows[flow].group
        if group != NONE and table.links[group].solve != link.solve:
            leave_group(table, flow)
            enter_group(table, flow, bottleneck)
            if link.grouped == table.filling[bottleneck].unfrozen:
                return


@kernel
def fill(table: Table, stop_when_short: bool) -> int:
    """Set each link's level. Return the first link that leaves a flow short, or NONE."""
    links, totals = table.links, table.totals[0]
    totals.solves += 1
    totals.solved, totals.last_bottleneck = False, NONE
    keys = table.keys[: -(-len(links) // LANES) * LANES]
    bounds = table.keys[len(keys) :]
    for index in range(len(links)):
        link, left = links[index], table.filling[index]
        left.rest, left.unfrozen = link.free - link.withheld, link.sharers
        keys[index] = key_of(left.rest / left.unfrozen if left.rest > 0 else 0.0, index) if link.sharers else FROZEN
    for block in range(len(bounds)):
        bounds[block] = 0
    short, level = NONE, 0.0
    while len(bounds):
        block = least_block(bounds)
        key = bounds[block] = least(keys[block * BLOCK : (block + 1) * BLOCK])
        if least_block(bounds) != block:
            continue
        if key == FROZEN:
            break
        bottleneck = block * BLOCK + int(np.float64(key).view(np.int64) & (BLOCK - 1))
        link, left = links[bottleneck], table.filling[bottleneck]
        level = max(level, left.rest / left.unfrozen)
        if short == NONE and level < link.need * ENOUGH:
            short = bottleneck
            if stop_when_short:
                return short
        link.level, link.solve = level, totals.solves
        link.previous, totals.last_bottleneck = totals.last_bottleneck, bottleneck
        if link.grouped != left.unfrozen:
            gather(table, bottleneck)
        for entry in table.rows[link.row_start : link.row_start + link.row_size]:
            other = table.filling[entry.link]
            rest, unfrozen = other.rest - entry.connections * level, other.unfrozen - entry.connections
            other.rest, other.unfrozen = rest, unfrozen
            share = rest / unfrozen
            key = key_of(share if share > level else level, entry.link)
            keys[entry.link] = key if unfrozen > 0 else FROZEN
    for link in links:
        if link.solve != totals.solves:
            link.level = UNLIMITED
    totals.solved = True
    return short


@kernel
def share(table: Table) -> bool:
    """Bring every level up to date. Return whether all uncontrolled flows are satisfied."""
    if not table.totals[0].solved:
        return fill(table, False) == NONE
    short = 0
    for link in table.links:
        short += link.level < link.need * ENOUGH
    return short == 0


@kernel
def rate_of(table: Table, flow: int) -> float:
    """Levels must be up to date."""
    record = table.flows[flow]
    if record.group == NONE:
        return float(max(record.rule, 0.0))
    return float(table.links[record.group].level * record.connections)


@kernel
def is_short(table: Table, flow: int) -> bool:
    """Whether a rule is below its flow's grant, or a fair share below its need. Levels must be up to date."""
    record = table.flows[flow]
    if record.group == NONE:
        return bool(record.rule < record.grant)
    return bool(table.links[record.group].level < record.need * table.totals[0].headroom * ENOUGH)


@kernel
def list_short(table: Table, flows: Indices) -> int:
    """List in `found` those of the flows that are short, and return how many they are."""
    share(table)
    count = 0
    for flow in flows:
        table.found[count] = flow
        count += is_short(table, flow)
    return count
