"""`lean` under a budget of rules, judged by plain max-min sharing."""

from itertools import combinations

import pytest

from online import Join, Manager, Network
from tests.core import plain


def unmet(network, paths, demands, controlled):
    rates = plain.max_min(plain.capacities(network), paths, {flow: demands[flow] for flow in controlled})
    return sum(max(demands[flow] - rates[flow], 0) for flow in paths)


def solved(network, joins, **settings):
    manager = Manager(network, "lean", updates="full", **settings)
    manager.apply(joins)
    return manager


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("budget", [1, 2])
def test_a_small_budget_is_spent_as_well_as_trying_every_choice_would(seed, budget):
    network, joins, paths, demands = plain.random_snapshot(seed, 6, 20, spare=0)
    least = min(unmet(network, paths, demands, chosen) for chosen in combinations(paths, budget))
    rules = solved(network, joins, rule_budget=budget, effort=6000).rules
    assert len(rules) == budget
    assert 0 < unmet(network, paths, demands, rules) == pytest.approx(least)


@pytest.mark.parametrize("urgent", ["left", "right"])
def test_the_one_rule_goes_to_the_higher_priority(urgent):
    network = Network.from_links([("a", "b", 12), ("b", "c", 12)])
    joins = []
    for name, src, dst in ("left", "a", "b"), ("right", "b", "c"):
        joins += [Join(name, src, dst, 6, priority=3 if name == urgent else 1)]
        joins += [Join(f"{name}{number}", src, dst, 3) for number in range(2)]
    assert solved(network, joins, rule_budget=1).rules == {urgent: 6}


def churn(**settings):
    """The most rules at any instant, the changes after the first, and the instants that leave a flow short."""
    network, batches = plain.random_churn(3, 8, 60, 300, capacity=60)
    manager, most, changes, short = Manager(network, "lean", effort=2000, **settings), 0, [], 0
    for number, batch in enumerate(batches):
        changes.append({*manager.apply(batch), *(manager.recompute() if number % 100 == 99 else ())})
        most, rates = max(most, manager.controlled), manager.rates
        short += any(rates[flow] < grant * (1 - 1e-9) for flow, grant in manager.grants.items())
    return most, changes[1:], short


def test_a_budget_that_covers_the_usual_count_changes_nothing():
    usual = churn()
    assert churn(rule_budget=usual[0]) == usual
    assert usual[2] == 0


def test_a_full_budget_changes_fewer_rules_than_none_and_fewer_than_free_swaps():
    usual, changes, _ = churn()
    most, rationed, short = churn(rule_budget=usual // 3)
    assert (most, short > 200) == (usual // 3, True)
    assert sum(map(len, rationed)) < sum(map(len, changes))
    assert sum(map(len, rationed)) < sum(map(len, churn(rule_budget=usual // 3, change_cost=0)[1]))
