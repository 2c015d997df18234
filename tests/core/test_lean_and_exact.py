from itertools import combinations, product

import highspy
import pytest

from online import Change, ClearRate, Join, Leave, Manager, Network, SetRate, solve
from online.algorithms.milp import Milp
from tests.core import plain


def rules_of(solution):
    return {flow.flow: flow.rate for flow in solution.flows if flow.controlled}


def brute_force(capacity, paths, demands):
    """The fewest controlled flows, over every set and every rate in steps of a half."""
    spare = {link: capacity[link] - sum(demands[flow] for flow in paths if link in paths[flow]) for link in capacity}
    lifts = {flow: range(2 * int(min(spare[link] for link in paths[flow])) + 1) for flow in paths}
    for count in range(len(paths) + 1):
        for flows in combinations(paths, count):
            for halves in product(*(lifts[flow] for flow in flows)):
                rules = {flow: demands[flow] + lift / 2 for flow, lift in zip(flows, halves, strict=True)}
                fits = all(
                    sum(rules[flow] for flow in flows if link in paths[flow]) <= capacity[link] for link in spare
                )
                if fits and not plain.short(capacity, paths, demands, rules):
                    return count
    raise AssertionError("controlling every flow always works")


@pytest.mark.parametrize("seed", range(25))
def test_exact_equals_brute_force_and_so_does_lean(seed):
    network, joins, paths, demands = plain.random_snapshot(seed, 4, 9, sizes=9, spare=0.15)
    fewest = brute_force(plain.capacities(network), paths, demands)
    solution = solve(network, joins, "exact", effort=0)
    assert (solution.controlled, solution.lower_bound, solution.optimal) == (fewest, fewest, True)
    assert plain.short(plain.capacities(network), paths, demands, rules_of(solution)) == []
    assert solve(network, joins, "lean").controlled == fewest


def test_the_printed_model_controls_nothing_where_tcp_starves_a_flow():
    """It calls b>c the bottleneck of `long`, and so lets it cross a>b at 6 while `near` is held to 3 there."""
    capacity, paths = {"ab": 9, "bc": 6}, {"long": ["ab", "bc"], "near": ["ab"]}
    demands, most = {"long": 6, "near": 3}, 9
    model = highspy.Highs()
    model.silent()
    x, fixed = {flow: model.addBinary() for flow in paths}, {flow: model.addVariable() for flow in paths}
    y = {(flow, link): model.addBinary() for flow in paths for link in paths[flow]}
    shared = {pair: model.addVariable() for pair in y}
    b, z = {link: model.addVariable() for link in capacity}, {link: model.addBinary() for link in capacity}
    rate = {flow: fixed[flow] + sum(shared[flow, link] for link in paths[flow]) for flow in paths}
    for flow in paths:
        model.addConstrs(rate[flow] >= demands[flow], fixed[flow] <= most * x[flow])
        model.addConstr(x[flow] + sum(y[flow, link] for link in paths[flow]) == 1)
    for (_, link), chosen, share in zip(y, y.values(), shared.values(), strict=True):
        model.addConstrs(share <= most * chosen, share + most * (1 - chosen) >= b[link], share <= b[link])
        model.addConstr(z[link] >= chosen)
    for link in capacity:
        load = sum(rate[flow] for flow in paths if link in paths[flow])
        model.addConstrs(load <= capacity[link], load + most * (1 - z[link]) >= capacity[link])
        model.addConstr(z[link] <= sum(y[pair] for pair in y if pair[1] == link))
    model.minimize(sum(x.values()))
    assert (model.getModelStatus(), model.getObjectiveValue()) == (highspy.HighsModelStatus.kOptimal, 0)
    assert plain.short(capacity, paths, demands, {}) == ["long"]
    network = Network.from_links([("a", "b", 9), ("b", "c", 6)])
    solution = solve(network, [Join("long", "a", "c", 6), Join("near", "a", "b", 3)], "exact")
    assert (solution.controlled, solution.optimal, solution.unsatisfied) == (1, True, 0)


def test_a_solver_answer_that_leaves_flows_short_is_never_used(monkeypatch):
    network, joins, paths, demands = plain.random_snapshot(1, 6, 25)
    monkeypatch.setattr(Milp, "rules", lambda self, values: [joins[0].demand] + [None] * 24)
    solution = solve(network, joins, "exact", effort=0)
    assert plain.short(plain.capacities(network), paths, demands, rules_of(solution)) == []


def test_exact_out_of_time_gives_a_sound_answer_and_says_it_is_unproven():
    network, joins, *_ = plain.random_snapshot(1, 20, 300)
    solution = solve(network, joins, "exact", time_limit=0.2)
    assert (solution.unsatisfied, solution.optimal) == (0, False)
    assert 1 <= solution.lower_bound < solution.controlled


@pytest.mark.parametrize("scale", [2**-12, 2**17])
def test_exact_does_not_depend_on_the_unit(scale):
    network, joins, *_ = plain.random_snapshot(4, 6, 25)
    scaled = network.with_capacities({link: rate * scale for link, rate in plain.capacities(network).items()})
    solution = solve(scaled, [Join(j.flow, j.src, j.dst, j.demand * scale) for j in joins], "exact", effort=0)
    assert (solution.controlled, solution.optimal) == (solve(network, joins, "exact").controlled, True)


def test_more_effort_controls_fewer_flows_and_a_seed_repeats():
    network, joins, *_ = plain.random_snapshot(2, 20, 400)
    greedy, searched = (solve(network, joins, "lean", effort=effort) for effort in (0, 20_000))
    assert searched.controlled < greedy.controlled < solve(network, joins).controlled
    assert (
        searched == solve(network, joins, "lean", effort=20_000) != solve(network, joins, "lean", effort=20_000, seed=1)
    )


def test_a_time_limit_ends_a_search_of_any_effort():
    network, joins, *_ = plain.random_snapshot(2, 8, 60)
    assert solve(network, joins, "lean", effort=10**12, time_limit=0.05).unsatisfied == 0


def test_among_many_equal_demands_lean_controls_the_odd_flow():
    manager = Manager(Network.from_links([("a", "b", 5001)]), "lean")
    assert (manager.apply([Join(f"f{number}", "a", "b", 10) for number in range(500)]), manager.fired) == (
        [],
        ("keep",),
    )
    assert (manager.apply([Join("odd", "a", "b", 1)]), manager.fired) == ([SetRate("odd", 1)], ("repair",))


def test_lean_releases_a_neighbour_that_no_longer_needs_its_rule(link, fig1):
    manager = Manager(link, "lean")
    assert manager.apply(fig1) == [SetRate("f1", 6)]
    assert manager.apply([Change("f1", 5.5)]) == []
    assert (manager.apply([Leave("f2")]), manager.fired) == ([ClearRate("f1")], ("release",))


def test_lean_sets_a_rule_only_to_repair_or_to_save_rules_and_never_recomputes_for_the_worse():
    network, batches = plain.random_churn(5, 12, 80, 400, capacity=90)
    manager = Manager(network, "lean", effort=30_000)
    for number, batch in enumerate(batches):
        changes = manager.apply(batch)
        if manager.fired == ("keep",):
            assert all(isinstance(change, ClearRate) and change.flow not in manager for change in changes)
        if number % 20 == 0:
            before = manager.controlled
            changes = manager.recompute()
            assert manager.controlled < before or changes == []


def test_among_many_flows_shared_searches_satisfy_everyone_with_about_as_few_rules(monkeypatch):
    network, batches = plain.random_churn(7, 12, 1200, 600, capacity=2200)
    capacity, manager, demands, controlled = plain.capacities(network), Manager(network, "lean"), {}, 0
    for number, batch in enumerate(batches):
        if number % 75 == 7:
            restored = Manager.restore(network, manager.snapshot())
        changes = manager.apply(batch)
        assert number < 7 or restored.apply(batch) == changes
        demands |= {event.flow: event.demand for event in batch if not isinstance(event, Leave)}
        controlled += manager.controlled
        if number % 40 == 0:
            paths = {flow: plain.hops(manager.path(flow)) for flow in manager.rates}
            assert len(paths) > 1000
            assert plain.short(capacity, paths, demands, manager.rules) == []
    monkeypatch.setattr("online.algorithms.lean._MANY", 10**6)
    thorough = Manager(network, "lean")
    assert 0 < controlled < 1.05 * sum((thorough.apply(batch), thorough.controlled)[1] for batch in batches)


def test_a_higher_change_cost_trades_rule_changes_for_controlled_flows():
    network, batches = plain.random_churn(6, 12, 80, 800, capacity=90)
    outcomes = []
    for change_cost in 0, 0.3, 0.8:
        manager = Manager(network, "lean", change_cost=change_cost, effort=50_000)
        steps = [(len(manager.apply(batch)), manager.controlled) for batch in batches]
        outcomes.append([sum(column) for column in zip(*steps, strict=True)])
    changes, controlled = zip(*outcomes, strict=True)
    assert changes[0] > changes[1] > changes[2]
    assert controlled[0] < controlled[1] < controlled[2]
