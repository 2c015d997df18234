"""`paper` against the paper's examples, and against `jfsrd`, its compiled twin."""

import json
import random
from dataclasses import replace

import hypothesis
import pytest
from hypothesis import strategies as st

from online import Join, Manager, solve
from online.algorithms.jfsrd import Jfsrd
from online.algorithms.paper import dynamic_case, flow_selection, rate_determination
from online.algorithms.paper.model import Graph
from online.testing import crowds, instants, networks
from tests.core import plain
from tests.core.test_instances import snapshots
from tests.core.test_jfsrd import FIG_2, fig_2


class Disagreement(AssertionError):
    pass


class Twins:
    def __init__(self, network, **settings):
        self.jfsrd, self.paper = Manager(network, "jfsrd", **settings), Manager(network, "paper", **settings)

    def answer(self, call):
        """The same changes, to the last bit, for the same reasons."""
        answers = [(call(manager), manager.fired) for manager in (self.jfsrd, self.paper)]
        if answers[0] != answers[1]:
            raise Disagreement(*answers)

    def apply(self, events):
        self.answer(lambda manager: manager.apply(events))

    def restart(self):
        self.paper = Manager.restore(self.paper.network, json.loads(json.dumps(self.paper.snapshot())))


def compare_on_drawn_cases(examples, seed=0):
    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=examples,
        deadline=None,
        database=None,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(st.data(), st.sampled_from([0, 0, 0.2, 1]), st.booleans())
    def compare(data, margin, extras):
        twins = Twins(data.draw(networks(max_nodes=8, meshed=extras)), margin=margin)
        twins.apply(data.draw(crowds(twins.jfsrd, connections=extras, links=extras)))
        for step in range(1, 25):
            twins.apply(data.draw(instants(twins.jfsrd, connections=extras, measures=extras, links=extras)))
            if step % 10 == 0:
                twins.answer(Manager.recompute)
            if step % 7 == 0:
                twins.restart()

    compare()


def compare_on_churn(seed):
    """Links that are nearly full for long, where a leave can starve a flow."""
    network, batches = plain.random_churn(seed, 6, 24, 200, capacity=24)
    twins, rng = Twins(network), random.Random(seed)
    for step, batch in enumerate(batches, 1):
        twins.apply([replace(each, priority=rng.choice([1, 2, 5])) if type(each) is Join else each for each in batch])
        if step % 10 == 0:
            twins.answer(Manager.recompute)


def compare():
    compare_on_drawn_cases(25)
    compare_on_churn(0)


def test_paper_and_jfsrd_decide_alike_step_by_step():
    compare()


@pytest.mark.parametrize(("unit", "orders"), [(1e-6, 0), (1, 2), (1, 6), (1e5, 4)])
def test_no_sketch_rules_out_a_trial_that_would_work_however_far_apart_the_numbers_are(unit, orders):
    network, batches = plain.random_churn(orders, 7, 30, 120, 40 * unit, lambda rng: unit * rng.lognormvariate(0, 2))
    twins, rng = Twins(network), random.Random(0)
    for batch in batches:
        weight = 10 ** rng.uniform(-orders, orders)
        twins.apply([replace(each, priority=weight) if type(each) is Join else each for each in batch])
    assert twins.jfsrd.controlled > 5


def no_rerun_after_a_leave(self, case):
    self.fired.append(f"{case}_unmet" if self.phases.control_short() else f"{case}_met")


def lift_without_priorities(flows, lift=rate_determination.lift):
    for flow in flows:
        flow.priority = 1.0
    return lift(flows)


def profit_without_its_divisor(added, others, profit=flow_selection.profit):
    return profit(added, others) * len(added)


def trace_back_of_rates_alone(flows, trace_back=dynamic_case.trace_back):
    for flow in trace_back(flows):
        flow.release()
    return []


FAULTS = [
    (Jfsrd, "on_leave", no_rerun_after_a_leave),
    (rate_determination, "lift", lift_without_priorities),
    (dynamic_case, "trace_back", trace_back_of_rates_alone),
    (flow_selection, "profit", profit_without_its_divisor),
]


@pytest.mark.parametrize(("owner", "name", "broken"), FAULTS, ids=[broken.__name__ for *_, broken in FAULTS])
def test_a_fault_in_either_twin_is_caught(monkeypatch, owner, name, broken):
    monkeypatch.setattr(owner, name, broken)
    with pytest.raises(Disagreement):
        compare()


@pytest.mark.parametrize(("nodes", "count", "sizes"), [(3, 12, 40), (6, 30, 3), (8, 40, 40), (8, 40, 6), (40, 70, 40)])
@pytest.mark.parametrize("seed", range(6))
def test_they_agree_on_snapshots_with_many_ties_and_many_links(seed, nodes, count, sizes):
    network, joins, *_ = plain.random_snapshot(seed, nodes, count, sizes, spare=0.05 * (1 + seed))
    assert solve(network, joins, "paper") == solve(network, joins, "jfsrd")


def test_they_agree_on_claranet(shared):
    for _, network, joins in snapshots(shared, "claranet"):
        assert solve(network, joins, "paper") == solve(network, joins, "jfsrd")


def test_fig_1_needs_only_f1_controlled(link, fig1):
    flows = solve(link, fig1, "paper").flows
    assert [(flow.rate, flow.controlled) for flow in flows] == [(6, True), (3, False), (3, False)]


def test_fig_2_has_three_configurations_on_e1_selects_four_flows_lifts_three_and_releases_f4():
    class Stages:
        def solve(self, flows):
            graph = Graph(flows)
            Stages.configurations = {
                tuple(flow.demand if flow in controlled else configuration.target for flow in graph.links[0].flows)
                for configuration, controlled in flow_selection.configurations(graph.links[0]).items()
            }
            flow_selection.select_flows(graph)
            Stages.selected = [name for name, flow in graph.flows.items() if flow.controlled]

    solve(*fig_2(), Stages)
    assert Stages.configurations == {tuple(FIG_2.values()), (10, 20, 20, 28, 30), (10, 18, 20, 30, 30)}
    assert Stages.selected == ["f0", "f1", "f2", "f4"]
    rules = {flow.flow: flow.rate for flow in solve(*fig_2(), "paper").flows if flow.controlled}
    assert rules == pytest.approx({"f0": 10 + 2 / 3, "f1": 18 + 2 / 3, "f2": 20 + 2 / 3})
