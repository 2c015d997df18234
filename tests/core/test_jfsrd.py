import numpy as np
import pytest

from online import Join, Network, solve
from online.algorithms.configurations import WINDOW, find_windows
from online.algorithms.jfsrd.phases import Phases
from online.algorithms.jfsrd.rate_determination import raise_by_priority
from online.sharing.compiler import compiled
from online.sharing.flows import Flows
from online.sharing.view import FlowView
from tests.core import plain

FIG_2 = {"f0": 10, "f1": 18, "f2": 20, "f3": 28, "f4": 30}


def loaded(network, joins):
    flows = Flows(network)
    flows.apply(flows.check(joins))
    return flows


def seen(flows):
    return FlowView(flows, flows.by_age)


def fig_2(priorities=(1, 1, 1)):
    """Link e1 of the figure is a>b. On b>c, f5 makes Flow Selection control f4."""
    weights = dict(zip(FIG_2, priorities, strict=False))
    joins = [Join(flow, "a", "b" if flow == "f3" else "c", rate, weights.get(flow, 1)) for flow, rate in FIG_2.items()]
    return Network.from_links([("a", "b", 110), ("b", "c", 132)]), [*joins, Join("f5", "b", "c", 50)]


def test_fig_1_needs_only_f1_controlled(link, fig1):
    assert [(flow.rate, flow.controlled) for flow in solve(link, fig1).flows] == [(6, True), (3, False), (3, False)]


def test_link_e1_of_fig_2_has_the_three_listed_configurations():
    flows, windows = loaded(*fig_2()), np.zeros(5, WINDOW)
    assert compiled(find_windows)(flows.table, 0, np.zeros(6), windows) == 5
    demands = list(FIG_2.values())
    rates = {(*demands[:low], *[demands[high - 1]] * (high - low), *demands[high:]) for low, high in windows.tolist()}
    assert rates == {(10, 18, 20, 28, 30), (10, 20, 20, 28, 30), (10, 18, 20, 30, 30)}


def test_fig_2_selects_four_flows_then_lifts_three_by_two_thirds_and_releases_f4():
    flows = loaded(*fig_2())
    jfsrd = Phases().on(flows)
    jfsrd.select_flows()
    assert seen(flows).rules == {"f0": 10, "f1": 18, "f2": 20, "f4": 30}
    jfsrd.solve()
    assert seen(flows).rules == pytest.approx({"f0": 10 + 2 / 3, "f1": 18 + 2 / 3, "f2": 20 + 2 / 3})
    assert (seen(flows).rates["f3"], seen(flows).rates["f4"]) == pytest.approx((30, 30))


def test_the_residual_is_shared_by_priority():
    rates = [flow.rate for flow in solve(*fig_2(priorities=(1, 2, 5))).flows]
    assert rates[:3] == pytest.approx([10.25, 18.5, 21.25])


def test_a_flow_that_meets_a_full_link_leaves_its_part_to_the_others():
    network, joins = fig_2()
    network = Network.from_links([("a", "b", 110), ("b", "c", 132), ("z", "a", 10.2)])
    rates = [flow.rate for flow in solve(network, [Join("f0", "z", "c", 10), *joins[1:]]).flows]
    assert rates[:5] == pytest.approx([10.2, 18.9, 20.9, 30, 30])


@pytest.mark.parametrize(("nodes", "count", "sizes"), [(3, 12, 40), (6, 30, 3), (8, 40, 40), (8, 40, 6), (40, 70, 40)])
@pytest.mark.parametrize("seed", range(6))
def test_flow_selection_equals_the_printed_equations(seed, nodes, count, sizes):
    network, joins, paths, demands = plain.random_snapshot(seed, nodes, count, sizes, spare=0.05 * (1 + seed))
    flows = loaded(network, joins)
    jfsrd = Phases().on(flows)
    jfsrd.select_flows()
    found = dict(zip(plain.capacities(network), jfsrd.memory()["correlation"], strict=True))
    assert {link: value for link, value in found.items() if value} == plain.correlations(paths)
    assert set(seen(flows).rules) == plain.flow_selection(plain.capacities(network), paths, demands)
    assert plain.short(plain.capacities(network), paths, demands, seen(flows).rules) == []


@pytest.mark.parametrize("seed", range(5))
def test_the_baseline_controls_the_shortest_prefix_that_works(seed):
    network, joins, paths, demands = plain.random_snapshot(seed, 6, 25)
    prefixes = (dict(list(demands.items())[:count]) for count in range(26))
    expected = next(rules for rules in prefixes if not plain.short(plain.capacities(network), paths, demands, rules))
    assert {flow.flow: flow.rate for flow in solve(network, joins, "baseline").flows if flow.controlled} == expected


def test_the_least_priority_still_rises_beside_very_many_of_the_greatest():
    """Its weight is lost in the sum of theirs, and it is the last flow left to raise."""
    crowd = [Join(f"urgent{number}", "z", "b", 1, 1e6) for number in range(20_000)]
    network = Network.from_links([("z", "a", 20_001), ("a", "b", 20_010)])
    flows = loaded(network, [*crowd, Join("meek", "a", "b", 1, 1e-6)])
    flows.set_rules(flows.table.flows["grant"].copy())
    plan = Phases().on(flows).selection
    compiled(raise_by_priority)(flows.table, plan, flows.by_age())
    assert plan.rates[flows.slot("meek")] == pytest.approx(9)
