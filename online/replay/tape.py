"""The meter's compiled part. It plays a tape of many moments: who is short after each, and for how long."""

from typing import Annotated, Any, NamedTuple

from online.model import TOLERANCE
from online.replay.held import Held, enforce, hear, install
from online.sharing.compiler import Floats, Indices, kernel
from online.sharing.journal import HEAD, JOIN, LEAVE, MEASURE, UNROUTE, apply, values_at
from online.sharing.maxmin import rate_of, share
from online.sharing.members import path_of
from online.sharing.table import Table, record

MOMENT = record(
    seconds="f8",  # since the last reading
    entries="i8",  # where its journal ends in the tape's
    rules="i8",  # where its rule changes end
    happens="?",  # whether the journal's events happen now
    arrives="?",  # whether the switches now hear of them, and get the rules
    read="?",
    active="i8",  # this and the rest are filled in: the reading
    controlled="i8",
    violations="i8",
    overloads="i8",
)
ACCOUNT = record(violation_seconds="f8", overload_seconds="f8", unmet_megabits="f8")
SHORTFALL = record(flow="u4", violated="?", overloaded="?", unmet="f8")
LINK_USE = record(
    scale="f8",  # the capacity that it began with, over the present one
    granted_megabits="f8",
    granted_peak="f8",
)
SUMS = record(
    tolerance="f8",  # of a measured rate
    closed="i8",  # accounts of the present tape
    active="i8",
    controlled="i8",
    violations="i8",
    overloads="i8",
    shortfalls="i8",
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
    moments: Annotated[Any, MOMENT]
    """The first is empty, and marks where the others begin."""
    journal: Floats
    slots: Indices
    rates: Floats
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
    count, violations, overloads = 0, 0, 0
    if not share(table) or totals.waiting or totals.capped or totals.routeless or overbooked:
        for flow in range(len(table.flows)):
            record = table.flows[flow]
            rate = rate_of(table, flow)
            if overbooked and record.rule > 0:
                rate *= squeeze(table, flow)
            if rate < record.demand or record.grant < record.demand:  # neither holds for a vacant slot
                entry = tally.shortfalls[count]
                entry.flow, entry.unmet = flow, max(record.demand - rate, 0.0)
                entry.violated = violated = rate < record.grant * (1 - TOLERANCE)
                entry.overloaded = overloaded = record.grant < record.demand * (1 - TOLERANCE)
                violations += violated
                overloads += overloaded
                count += violated | overloaded
    sums.controlled = held.rules[len(held.rules) - 1].now
    sums.shortfalls, sums.violations, sums.overloads = count, violations, overloads


@kernel
def wait(table: Table, tally: Tally, seconds: float) -> None:
    """Let the state that was last judged stand for a while."""
    sums, unmet = tally.sums[0], 0.0
    for entry in tally.shortfalls[: sums.shortfalls]:
        unmet += entry.unmet
        account = tally.accounts[entry.flow]
        account.violation_seconds += entry.violated * seconds
        account.overload_seconds += entry.overloaded * seconds
        account.unmet_megabits += entry.unmet * seconds
    sums.active_seconds += sums.active * seconds
    sums.controlled_seconds += sums.controlled * seconds
    sums.violation_seconds += sums.violations * seconds
    sums.overload_seconds += sums.overloads * seconds
    sums.unmet_megabits += unmet * seconds
    sums.demanded_megabits += max(table.totals[0].demand, 0.0) * seconds
    for index in range(len(table.links)):
        link, use = table.links[index], tally.links[index]
        use.granted_megabits += (link.capacity - link.spare) * use.scale * seconds


@kernel
def keep_accounts(table: Table, held: Held, tally: Tally, tape: Tape, journal: Floats) -> None:
    """Once the table has taken in the journal."""
    sums, place = tally.sums[0], 0
    while place < len(journal):
        kind, flow, values = journal[place], int(journal[place + 1]), values_at(journal, place)
        if kind == JOIN:
            held.placements[flow].unheard += 1
            sums.active += 1
        elif kind == LEAVE:
            account = tally.accounts[flow]
            tape.accounts[sums.closed] = account
            account.violation_seconds = account.overload_seconds = account.unmet_megabits = 0.0
            sums.active, sums.closed = sums.active - 1, sums.closed + 1
        elif kind == UNROUTE:
            enforce(table, held, flow)
        elif kind == MEASURE:
            sums.measured_short += values[0] < table.flows[flow].grant * (1 - sums.tolerance)
        place += HEAD + len(values)


@kernel
def play(table: Table, held: Held, tally: Tally, tape: Tape, first: int, place: int) -> tuple[int, int]:
    """Go on from a moment and a place in the journal. Return the two where Python is needed, or else their ends."""
    sums = tally.sums[0]
    for index in range(first, len(tape.moments)):
        moment, before = tape.moments[index], tape.moments[index - 1]
        journal = tape.journal[before.entries : moment.entries]
        if moment.seconds:
            wait(table, tally, moment.seconds)
            moment.seconds = 0.0
        if moment.happens:
            place, _ = apply(table, tape.journal[: moment.entries], place)
            if place < moment.entries:
                return index, place
            keep_accounts(table, held, tally, tape, journal)
        if moment.arrives:
            hear(table, held, journal)
            for rule in range(before.rules, moment.rules):
                install(table, held, tape.slots[rule], tape.rates[rule])
        if moment.read:
            judge(table, held, tally)
            moment.active, moment.controlled = sums.active, sums.controlled
            moment.violations, moment.overloads = sums.violations, sums.overloads
        place = moment.entries
    sums.closed = 0
    return len(tape.moments), place
