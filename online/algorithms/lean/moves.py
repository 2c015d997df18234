"""The moves of the search. Each is kept only if a max-min solve satisfies everyone, and its cost is `allowed`."""

from online.algorithms.lean.prediction import fair_share, predict_release, survey
from online.algorithms.lean.search import (
    LONGEST_MOVE,
    Search,
    accept,
    added_cost,
    attempt,
    below,
    cost,
    reject,
    uniform,
)
from online.sharing.compiler import kernel, small
from online.sharing.maxmin import fill
from online.sharing.members import members_of, path_of, rank
from online.sharing.table import NO_RULE, NONE, UNLIMITED, Table

_PARTNERS_SEEN = 24
_MOST_LACKING, _DOUBT = 2, 0.05
"""A release that more links than this seem unable to bear is tried only this often."""


@kernel
def check(table: Table, search: Search, allowed: float) -> int:
    """Spend a step on the present move. Return a link that it leaves short, or else end the move and return NONE."""
    search.state[0].steps += 1
    short = fill(table, True)
    if short != NONE:
        return short
    fragility = survey(table, search, search.trial)
    if cost(table, search, fragility) - search.state[0].cost > allowed:
        reject(table, search)
    else:
        accept(table, search, fragility)
        for link in range(len(search.links)):
            search.links[link] = search.trial[link]
    return NONE


@small
def try_rule(table: Table, search: Search, flow: int, rule: float, allowed: float) -> None:
    if added_cost(table, search, flow, rule) <= allowed:
        attempt(table, search, flow, rule)
        if check(table, search, allowed) != NONE:
            reject(table, search)


@kernel
def try_raise(table: Table, search: Search, flow: int, allowed: float) -> None:
    """Let a rule take up leeway, so that a link fills and holds its small flows down on their other links."""
    leeway, rule = UNLIMITED, table.flows[flow].rule
    for link in path_of(table, flow):
        leeway = min(leeway, search.links[link].leeway)
    lift = leeway * min(2 * uniform(search), 1 - 1e-9)
    if lift > 1e-3 * rule:
        try_rule(table, search, flow, rule + lift, allowed)


@small
def pick_partner(table: Table, search: Search, link: int, released: int, deficit: float) -> int:
    """A flow to hold at its grant instead: the link's largest, or one that takes `deficit` more than it needs."""
    members, largest = members_of(table, link), table.links[link].largest
    need = table.flows[released].need * table.totals[0].headroom
    if largest != NONE and need < table.links[link].need and uniform(search) < 0.5:
        return int(largest)
    level = max(search.links[link].need, need)
    smaller = rank(
        table, link, level - deficit / (table.links[link].connections / len(members)), table.totals[0].joined
    )
    start = below(search, smaller)
    for offset in range(min(smaller, _PARTNERS_SEEN)):
        flow = members[(start + offset) % smaller]
        record = table.flows[flow]
        rate = record.rule if record.group == NONE else min(fair_share(table, search, flow), level) * record.connections
        if rate - record.grant > deficit and flow != released:
            return int(flow)
    return NONE


@small
def try_release(table: Table, search: Search, flow: int, allowed: float) -> None:
    """Release a flow, and control others in its place for as long as a link is short and the cost allows."""
    lacking, link, deficit, fragility = predict_release(table, search, flow)
    if lacking > _MOST_LACKING and uniform(search) > _DOUBT:
        return
    budget = allowed - added_cost(table, search, flow, NO_RULE) - max(fragility, 0.0)
    if budget < 0:
        return
    if lacking == 0:
        attempt(table, search, flow, NO_RULE)
        link = check(table, search, allowed)
    while link != NONE and search.state[0].move_size < LONGEST_MOVE:
        partner = pick_partner(table, search, link, flow, deficit)
        if partner == NONE:
            break
        budget -= added_cost(table, search, partner, table.flows[partner].grant)
        if budget < 0:
            break
        if search.state[0].move_size == 0:
            attempt(table, search, flow, NO_RULE)
        attempt(table, search, partner, table.flows[partner].grant)
        link, deficit = check(table, search, allowed), 0.0
    reject(table, search)
