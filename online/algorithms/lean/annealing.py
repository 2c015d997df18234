"""The search: release every flow that can do without its rule, then anneal, and return to the best rules seen.

Everyone must be satisfied when it begins, and is after every move.
"""

import math

from online.algorithms.lean.moves import try_raise, try_release, try_rule
from online.algorithms.lean.prediction import exposure, predict_release, survey
from online.algorithms.lean.search import Search, added_cost, below, cost, keep_as_best, return_to_best, uniform
from online.sharing.compiler import kernel
from online.sharing.maxmin import fill, share
from online.sharing.members import members_of, new_mark
from online.sharing.prefetch import expect_flow
from online.sharing.rules import control, set_rule
from online.sharing.table import NO_RULE, NONE, Table

ALL, NEARBY, UNSENT = range(3)
"""The flows that a search moves: all, those on the links of the last instant, or those whose rules it has just set."""
_HOT, _COLD = 0.28, 0.15
"""In controlled flows: a move that adds one is let through about once in 35 times at first, and once in 800 at last."""
_MOVES_PER_STEP = 50
_RAISING, _LOWERING = 0.25, 0.2


@kernel
def list_candidates(table: Table, search: Search, scope: int, stride: int) -> int:
    """In an order that does not depend on slots. Of each link's flows, every `stride`th is taken."""
    mark, count = new_mark(table), 0
    if scope == UNSENT:
        for flow in table.edited[: table.totals[0].edited]:
            if NO_RULE != table.flows[flow].rule != table.flows[flow].sent:
                search.candidates[count] = flow
                count += 1
        return count
    for link in range(len(table.links)):
        if scope == ALL or table.links[link].touched == table.totals[0].instant - 1:
            members = members_of(table, link)
            for place in range(below(search, stride) if stride > 1 else 0, len(members), stride):
                flow = members[place]
                if table.flows[flow].mark != mark:
                    table.flows[flow].mark = mark
                    search.candidates[count] = flow
                    count += 1
    return count


@kernel
def begin(table: Table, search: Search, scope: int, stride: int, change_cost: float, caution: float, seed: int) -> None:
    state = search.state[0]
    for link in range(len(table.links)):
        search.links[link].exposure = search.trial[link].exposure = exposure(table.links[link].size, caution)
    share(table)
    state.random = seed
    state.candidates, state.steps = list_candidates(table, search, scope, stride), 0.0
    state.change_cost, state.changes, state.first_controlled = change_cost, 0, table.totals[0].controlled
    state.cost = cost(table, search, survey(table, search, search.links))
    keep_as_best(search)
    candidates = search.candidates[: state.candidates]
    for place, flow in enumerate(candidates):
        expect_flow(table, candidates, place)
        if table.flows[flow].group == NONE:
            lacking, _, _, fragility = predict_release(table, search, flow)
            if lacking == 0 and added_cost(table, search, flow, NO_RULE) + fragility < 0:
                try_rule(table, search, flow, NO_RULE, 0.0)
    state.steps = 0.0


@kernel
def anneal(table: Table, search: Search, until: int, steps: int, heat: float, raising: bool) -> None:
    """Go on until `until` of the search's `steps` are spent."""
    state = search.state[0]
    while state.candidates and state.steps < until:
        state.steps += 1 / _MOVES_PER_STEP
        flow = search.candidates[below(search, state.candidates)]
        record = table.flows[flow]
        allowed = -heat * (_HOT + (_COLD - _HOT) * state.steps / steps) * math.log(uniform(search))
        if record.group != NONE or (record.rule > record.grant and uniform(search) < _LOWERING):
            try_rule(table, search, flow, record.grant, allowed)
        elif raising and uniform(search) < _RAISING:
            try_raise(table, search, flow, allowed)
        else:
            try_release(table, search, flow, allowed)


@kernel
def finish(table: Table, search: Search, raising: bool) -> None:
    """Return to the best rules, and take back the raises that they do not need."""
    return_to_best(table, search)
    for flow in search.candidates[: search.state[0].candidates if raising else 0]:
        rule = table.flows[flow].rule
        if rule > table.flows[flow].grant:
            control(table, flow)
            if fill(table, True) != NONE:
                set_rule(table, flow, rule)
