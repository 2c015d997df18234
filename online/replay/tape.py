"""The meter's compiled part. It plays a tape of many instants: who is short after each, and the sums of that over time.

A tape is rows of four numbers: an operation, an index (most often a slot), and up to two values.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from online.model import TOLERANCE
from online.replay.held import Held, enforce, install, plan
from online.sharing import grants
from online.sharing.compiler import Floats, Indices, kernel
from online.sharing.maxmin import rate_of, share
from online.sharing.members import path_of
from online.sharing.table import Table, record

WAIT = 0  # -, seconds
JOIN = 1  # slot, priority, connections
DEMAND = 2  # slot, demand
ROUTE = 3  # slot, and how many of the tape's next `hops` are its path
UNROUTE = 4  # slot
LEAVE = 5  # slot, and which of the tape's accounts it closes
SETTLE = 6
MEASURE = 7  # slot, rate, tolerance
ENFORCE = 8  # slot
PLAN = 9  # slot, hops as for ROUTE, and 1 if the flow is a new one
RULES = 10  # where they start in the tape's `slots` and `rates`, and how many they are
JUDGE = 11  # which of the tape's readings
RESIZE = 12  # which of the tape's changes of capacity; left to Python

ACCOUNT = record(violation_seconds="f8", overload_seconds="f8", unmet_megabits="f8")
SHORTFALL = record(flow="u4", violated="?", overloaded="?", unmet="f8")
LINK_USE = record(
    scale="f8",  # the capacity that it began with, over the present one
    granted_megabits="f8",
    granted_peak="f8",
)
SUMS = record(
    hops_read="i8",  # of the present tape
    active="i8",
    controlled="i8",
    violations="i8",
    overloads="i8",
    shortfalls="i8",
    unmet="f8",
    active_max="i8",
    measured_short="i8",
    active_seconds="f8",
    controlled_seconds="f8",
    violation_seconds="f8",
    overload_seconds="f8",
    unmet_megabits="f8",
    demanded_megabits="f8",
)


class Tally(NamedTuple):
    accounts: Annotated[Any, ACCOUNT]
    """By slot."""
    shortfalls: Annotated[Any, SHORTFALL]
    links: Annotated[Any, LINK_USE]
    sums: Annotated[Any, SUMS]


class Tape(NamedTuple):
    rows: Annotated[Any, np.dtype(np.float64), 2]
    hops: Indices
    slots: Indices
    rates: Floats
    readings: Annotated[Any, np.dtype(np.int64), 2]
    """Filled in: the flows active, controlled, short and overloaded."""
    accounts: Annotated[Any, ACCOUNT]
    """Filled in, as flows leave."""


@kernel
def squeeze(table: Table, flow: int) -> float:
    """The part of its rule that a flow gets. Late rules can exceed a link that shrank, and then share it pro rata."""
    part = 1.0
    for index in path_of(table, flow):
        link = table.links[index]
        if link.free < 0:
            part = min(part, link.capacity / (link.capacity - link.free))
    return part


@kernel
def judge(table: Table, held: Held, tally: Tally) -> None:
    """Note the peaks, and list the flows that get less than they demand."""
    overbooked = False
    for index in range(len(table.links)):
        link, use = table.links[index], tally.links[index]
        overbooked |= link.free < -TOLERANCE * link.capacity
        use.granted_peak = max(use.granted_peak, (link.capacity - link.spare) * use.scale)
        held.queues[index].peak = max(held.queues[index].peak, held.queues[index].now)
    for rules in held.rules:
        rules.peak = max(rules.peak, rules.now)
    totals, sums = table.totals[0], tally.sums[0]
    sums.active_max = max(sums.active_max, sums.active)
    count, violations, overloads, unmet = 0, 0, 0, 0.0
    if not share(table) or totals.waiting or totals.capped or totals.routeless or overbooked:
        for flow in range(len(table.flows)):
            record = table.flows[flow]
            if record.placed or record.routeless:
                rate, entry = rate_of(table, flow), tally.shortfalls[count]
                if overbooked and record.rule > 0:
                    rate *= squeeze(table, flow)
                entry.flow, entry.unmet = flow, max(record.demand - rate, 0.0)
                entry.violated = rate < record.grant * (1 - TOLERANCE)
                entry.overloaded = record.grant < record.demand * (1 - TOLERANCE)
                violations += entry.violated
                overloads += entry.overloaded
                count += entry.violated | entry.overloaded
    for entry in tally.shortfalls[:count]:
        unmet += entry.unmet
    sums.controlled = held.rules[len(held.rules) - 1].now
    sums.shortfalls, sums.violations, sums.overloads, sums.unmet = count, violations, overloads, unmet


@kernel
def wait(table: Table, tally: Tally, seconds: float) -> None:
    """Let the state that was last judged stand for a while."""
    sums = tally.sums[0]
    for entry in tally.shortfalls[: sums.shortfalls]:
        account = tally.accounts[entry.flow]
        account.violation_seconds += entry.violated * seconds
        account.overload_seconds += entry.overloaded * seconds
        account.unmet_megabits += entry.unmet * seconds
    sums.active_seconds += sums.active * seconds
    sums.controlled_seconds += sums.controlled * seconds
    sums.violation_seconds += sums.violations * seconds
    sums.overload_seconds += sums.overloads * seconds
    sums.unmet_megabits += sums.unmet * seconds
    sums.demanded_megabits += max(table.totals[0].demand, 0.0) * seconds
    for index in range(len(table.links)):
        link, use = table.links[index], tally.links[index]
        use.granted_megabits += (link.capacity - link.spare) * use.scale * seconds


@kernel
def play(table: Table, held: Held, tally: Tally, tape: Tape, start: int) -> int:
    """Return the first row that needs Python (a RESIZE, or a ROUTE that lacks room), or else the tape's length."""
    rows, sums = tape.rows, tally.sums[0]
    for row in range(start, len(rows)):
        operation, index, first, second = rows[row, 0], int(rows[row, 1]), rows[row, 2], rows[row, 3]
        if operation == WAIT:
            wait(table, tally, first)
        elif operation == JOIN:
            grants.join(table, index, 0.0, first, second)
            held.placements[index].unheard += 1
            sums.active += 1
        elif operation == DEMAND:
            grants.change(table, index, first)
        elif operation == ROUTE:
            if first and not grants.route(table, index, tape.hops[sums.hops_read : sums.hops_read + int(first)]):
                return row
            sums.hops_read += int(first)
        elif operation == UNROUTE:
            grants.unroute(table, index)
        elif operation == LEAVE:
            grants.leave(table, index)
            sums.active -= 1
            account = tally.accounts[index]
            tape.accounts[int(first)] = account
            account.violation_seconds = account.overload_seconds = account.unmet_megabits = 0.0
        elif operation == SETTLE:
            grants.settle(table)
        elif operation == MEASURE:
            sums.measured_short += first < table.flows[index].grant * (1 - second)
        elif operation == ENFORCE:
            enforce(table, held, index)
        elif operation == PLAN:
            held.placements[index].unheard -= int(second)
            plan(table, held, index, tape.hops[sums.hops_read : sums.hops_read + int(first)])
            sums.hops_read += int(first)
        elif operation == RULES:
            for place in range(index, index + int(first)):
                install(table, held, tape.slots[place], tape.rates[place])
        elif operation == JUDGE:
            judge(table, held, tally)
            reading = tape.readings
            reading[index, 0], reading[index, 1] = sums.active, sums.controlled
            reading[index, 2], reading[index, 3] = sums.violations, sums.overloads
        else:
            return row
    sums.hops_read = 0
    return len(rows)
