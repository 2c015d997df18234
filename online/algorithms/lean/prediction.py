"""Predicting from the last solve whether a move could work, so that few hopeless ones cost a solve.

A link's *leeway* at a level x is the capacity that would be left if no uncontrolled connection took more than x of it.
All are satisfied just when no leeway is negative at the link's need. A prediction keeps the other links' levels as
they are, so it can be wrong either way: no move is accepted without a real solve.

A link with little leeway and many flows will soon need a repair, which costs rule changes. Its *fragility* prices
that, so that a rule is not dropped only to be set again a moment later.
"""

import math

from online.algorithms.lean.search import Search, Surveys
from online.sharing.compiler import kernel, small
from online.sharing.members import path_of
from online.sharing.table import NONE, UNLIMITED, Table


@kernel
def exposure(flows: int, caution: float) -> float:
    """The fragility of a link without leeway. Busier links see more events; the constants are empirical."""
    return float(0.37 * caution * math.sqrt(flows * math.sqrt(flows)))


@kernel
def hazard(need: float, leeway: float) -> float:
    """Near 1 where the next event may use the leeway up. Events add up like a random walk, hence the square."""
    return (need / (need + max(leeway, 0.0))) ** 2 if need > 0 else 0.0


@kernel
def survey(table: Table, search: Search, surveys: Surveys) -> float:
    """Describe each link, and return their fragility. Levels must be up to date, and satisfy everyone."""
    for index in range(len(table.links)):
        link, surveyed = table.links[index], surveys[index]
        surveyed.level, surveyed.need, surveyed.peak, surveyed.grouped = link.level, link.need, link.need, link.grouped
        surveyed.unused = surveyed.leeway = table.filling[index].rest if link.level == UNLIMITED else 0.0
    for link in table.links:
        level = link.level
        for entry in table.rows[link.row_start : link.row_start + link.row_size]:
            surveyed = surveys[entry.link]
            surveyed.leeway += entry.connections * max(level - surveyed.need, 0.0)
            surveyed.peak = max(surveyed.peak, level)
    fragility = 0.0
    if search.state[0].change_cost:
        for surveyed in surveys:
            surveyed.hazard = hazard(surveyed.need, surveyed.leeway)
            fragility += surveyed.exposure * surveyed.hazard
    return fragility


@small
def leeway_at(search: Search, link: int, level: float) -> float:
    """For a level from the link's need up. Between the need and the fastest flow this is an upper bound."""
    surveyed = search.links[link]
    if level <= surveyed.need:
        return float(surveyed.leeway)
    if level >= surveyed.peak:
        return float(surveyed.unused - surveyed.grouped * (level - surveyed.peak))
    part = (surveyed.peak - level) / (surveyed.peak - surveyed.need)
    return float(surveyed.unused + (surveyed.leeway - surveyed.unused) * part)


@small
def fair_share(table: Table, search: Search, flow: int) -> float:
    """What each connection of a flow gets without a rule, or about what it would get."""
    record = table.flows[flow]
    share = UNLIMITED
    for link in path_of(table, flow):
        surveyed = search.links[link]
        level = surveyed.level
        if record.group == NONE and level == UNLIMITED:
            level = max(surveyed.peak, (surveyed.unused + record.rule) / record.connections)
        share = min(share, level)
    return share


@small
def predict_release(table: Table, search: Search, flow: int) -> tuple[int, int, float, float]:
    """How many links would lack leeway; which of them the most, and how much; and the fragility added elsewhere."""
    record = table.flows[flow]
    need = record.need * table.totals[0].headroom
    rate = max(fair_share(table, search, flow), need)
    lacking, worst, deficit, fragility = 0, NONE, 0.0, 0.0
    for link in path_of(table, flow):
        surveyed = search.links[link]
        level = max(surveyed.need, need)
        leeway = leeway_at(search, link, level) + record.rule - min(rate, level) * record.connections
        if leeway < -1e-9 * level:
            lacking += 1
            if -leeway > deficit:
                worst, deficit = link, -leeway
        elif surveyed.exposure:
            fragility += surveyed.exposure * (hazard(level, leeway) - surveyed.hazard)
    return lacking, worst, deficit, fragility
