"""`exact` on flows of several connections, against a search of every small set of rules."""

import random
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, product

import pytest

from online import solve
from online.testing.oracle import Oracle
from tests.core import plain


def satisfies(oracle, rules):
    fits = min(oracle.left_by({flow: Fraction(rate) for flow, rate in rules.items()}).values()) >= -1e-9
    return fits and all(rate >= oracle.flows[flow].grant - 1e-9 for flow, rate in oracle.rates(rules).items())


def some_rules_satisfy(oracle, count):
    """With rates in steps of a half."""
    spare = oracle.left_by({name: flow.grant for name, flow in oracle.flows.items()})
    rates = {
        name: [flow.grant + Fraction(halves, 2) for halves in range(2 * int(min(map(spare.get, flow.hops))) + 1)]
        for name, flow in oracle.flows.items()
    }
    return any(
        satisfies(oracle, dict(zip(flows, chosen, strict=True)))
        for flows in combinations(rates, count)
        for chosen in product(*map(rates.get, flows))
    )


@pytest.mark.parametrize("seed", range(12))
def test_exact_proves_the_optimum_where_flows_take_several_shares(seed):
    network, joins, *_ = plain.random_snapshot(seed, 4, 9, sizes=9, spare=0.15)
    rng, oracle = random.Random(seed), Oracle(network)
    joins = [replace(join, connections=rng.choice([1, 2, 3, 5])) for join in joins]
    oracle.apply(joins)
    solution = solve(network, joins, "exact", effort=0)
    assert solution.optimal and satisfies(oracle, {flow.flow: flow.rate for flow in solution.flows if flow.controlled})
    assert not some_rules_satisfy(oracle, solution.controlled - 1)
