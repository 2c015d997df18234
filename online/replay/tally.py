"""The meter's compiled part: who is short now, and the sums of that over time."""

from typing import Annotated, Any, NamedTuple

from online.model import TOLERANCE
from online.sharing.compiler import Indices, kernel
from online.sharing.maxmin import rate_of, share
from online.sharing.table import Table, record

ACCOUNT = record(violation_seconds="f8", overload_seconds="f8", unmet_megabits="f8")
SHORTFALL = record(flow="u4", violated="?", overloaded="?", unmet="f8")
LINK_USE = record(switch="i8", granted_megabits="f8", granted_peak="f8")
SWITCH_USE = record(rules="i8", rules_max="i8")
SUMS = record(
    shortfalls="i8", violation_seconds="f8", overload_seconds="f8", unmet_megabits="f8", demanded_megabits="f8"
)


class Tally(NamedTuple):
    accounts: Annotated[Any, ACCOUNT]
    """By slot."""
    shortfalls: Annotated[Any, SHORTFALL]
    links: Annotated[Any, LINK_USE]
    switches: Annotated[Any, SWITCH_USE]
    sums: Annotated[Any, SUMS]


@kernel
def judge(table: Table, tally: Tally) -> tuple[int, int]:
    """List the flows that get less than they demand. Return how many are violated, and how many overloaded."""
    for index in range(len(table.links)):
        use = tally.links[index]
        use.granted_peak = max(use.granted_peak, table.links[index].capacity - table.links[index].spare)
    for switch in tally.switches:
        switch.rules_max = max(switch.rules_max, switch.rules)
    count = violations = overloads = 0
    if not share(table) or table.totals[0].waiting or table.totals[0].capped:
        for flow in range(len(table.flows)):
            record = table.flows[flow]
            if record.placed:
                rate, entry = rate_of(table, flow), tally.shortfalls[count]
                entry.flow, entry.unmet = flow, max(record.demand - rate, 0.0)
                entry.violated = rate < record.grant * (1 - TOLERANCE)
                entry.overloaded = record.grant < record.demand * (1 - TOLERANCE)
                violations += entry.violated
                overloads += entry.overloaded
                count += entry.violated | entry.overloaded
    tally.sums[0].shortfalls = count
    return violations, overloads


@kernel
def pass_time(table: Table, tally: Tally, seconds: float) -> None:
    """Let the state that was last judged stand for a while."""
    sums = tally.sums[0]
    violations, overloads, unmet = 0, 0, 0.0
    for entry in tally.shortfalls[: sums.shortfalls]:
        account = tally.accounts[entry.flow]
        account.violation_seconds += entry.violated * seconds
        account.overload_seconds += entry.overloaded * seconds
        account.unmet_megabits += entry.unmet * seconds
        violations, overloads, unmet = violations + entry.violated, overloads + entry.overloaded, unmet + entry.unmet
    sums.violation_seconds += violations * seconds
    sums.overload_seconds += overloads * seconds
    sums.unmet_megabits += unmet * seconds
    sums.demanded_megabits += max(table.totals[0].demand, 0.0) * seconds
    for index in range(len(table.links)):
        tally.links[index].granted_megabits += (table.links[index].capacity - table.links[index].spare) * seconds


@kernel
def close_account(tally: Tally, flow: int) -> tuple[float, float, float]:
    account = tally.accounts[flow]
    sums = account.violation_seconds, account.overload_seconds, account.unmet_megabits
    account.violation_seconds = account.overload_seconds = account.unmet_megabits = 0.0
    return sums


@kernel
def count_rule(tally: Tally, path: Indices, change: int) -> None:
    for link in path:
        tally.switches[tally.links[link].switch].rules += change
