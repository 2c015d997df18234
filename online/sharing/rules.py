"""Controlling and releasing flows, and what the switches have yet to be told."""

from online.sharing.compiler import Floats, kernel, small
from online.sharing.groups import enter_group, leave_group, likely_bottleneck
from online.sharing.members import count_as_sharer, discount_as_sharer, members_of, path_of, sort_flows
from online.sharing.table import NO_RULE, Table


@kernel
def two_sum(first: float, second: float) -> tuple[float, float]:
    """The rounded sum, and exactly what rounding lost (Knuth)."""
    total = first + second
    part = total - first
    return total, (first - (total - part)) + (second - part)


@kernel
def exchange(total: float, error: float, returned: float, taken: float) -> tuple[float, float]:
    """Add `returned` to an exact sum and subtract `taken`. A kbit/s is not lost beside a Tbit/s, however often."""
    total, gained = two_sum(total, returned)
    total, lost = two_sum(total, -taken)
    return two_sum(total, error + gained + lost)


@small
def set_claim(table: Table, flow: int, claim: float) -> None:
    record = table.flows[flow]
    if claim != record.claim:
        for index in path_of(table, flow):
            link = table.links[index]
            link.residual, link.residual_error = exchange(link.residual, link.residual_error, record.claim, claim)
        record.claim = claim


@small
def start_sharing(table: Table, flow: int) -> None:
    count_as_sharer(table, flow)
    enter_group(table, flow, likely_bottleneck(table, flow))


@small
def stop_sharing(table: Table, flow: int) -> None:
    leave_group(table, flow)
    discount_as_sharer(table, flow)


@kernel
def count_rule(table: Table, flow: int, change: int) -> None:
    totals = table.totals[0]
    totals.controlled += change
    for link in path_of(table, flow)[: totals.ruled_hops]:
        switch = table.links[link].switch
        before = table.switches[switch]
        table.switches[switch] += change
        totals.crowded += int(before + change > totals.switch_budget) - int(before > totals.switch_budget)


@kernel
def within_budgets(table: Table) -> bool:
    totals = table.totals[0]
    return bool(totals.controlled <= totals.rule_budget and totals.crowded == 0)


@kernel
def affordable(table: Table, flow: int) -> bool:
    """Whether a flow has a rule, or the budgets leave room for one."""
    if table.flows[flow].rule != NO_RULE:
        return True
    count_rule(table, flow, 1)
    fits = within_budgets(table)
    count_rule(table, flow, -1)
    return fits


@kernel
def replace_rule(table: Table, flow: int, rule: float, claim: float) -> None:
    record, totals = table.flows[flow], table.totals[0]
    if record.rule == NO_RULE:
        stop_sharing(table, flow)
        count_rule(table, flow, 1)
    elif rule == NO_RULE:
        start_sharing(table, flow)
        count_rule(table, flow, -1)
    before, after = max(record.rule, 0.0), max(rule, 0.0)
    for index in path_of(table, flow):
        link = table.links[index]
        link.free, link.free_error = exchange(link.free, link.free_error, before, after)
    set_claim(table, flow, claim)
    totals.capped += int(0 <= rule < record.grant) - int(0 <= record.rule < record.grant)
    record.rule = rule
    totals.solved = False
    if not record.edited:
        record.edited = True
        table.edited[totals.edited] = flow
        totals.edited += 1


@small
def set_rule(table: Table, flow: int, rule: float) -> None:
    """Control a flow at a rate, or release it with NO_RULE."""
    if rule != table.flows[flow].rule:
        replace_rule(table, flow, rule, table.flows[flow].grant if rule == NO_RULE else rule)


@kernel
def control(table: Table, flow: int) -> None:
    """Control a flow at its grant."""
    set_rule(table, flow, table.flows[flow].grant)


@kernel
def make_rules_fit(table: Table, link: int) -> None:
    """If a link's rules exceed it, return those above their grants to them."""
    if table.links[link].free < 0:
        for flow in members_of(table, link):
            if table.flows[flow].rule > table.flows[flow].grant:
                control(table, flow)


@kernel
def set_rules(table: Table, rules: Floats) -> None:
    """Give every live flow the rule at its slot."""
    for flow in range(len(rules)):
        if table.flows[flow].placed:
            set_rule(table, flow, rules[flow])


@kernel
def send_rules(table: Table, rules: Floats) -> int:
    """List in `found`, by age, the flows whose rule is not the one last sent, and those rules. Return how many."""
    count = 0
    for flow in table.edited[: table.totals[0].edited]:
        record = table.flows[flow]
        record.edited = False
        if record.rule != record.sent:
            record.sent, table.found[count] = record.rule, flow
            count += 1
    table.totals[0].edited = 0
    sort_flows(table, table.found[:count], False)
    for place in range(count):
        rules[place] = table.flows[table.found[place]].rule
    return count
