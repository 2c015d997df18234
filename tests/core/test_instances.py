"""The reference figures of ../shared/instances, which come from a separate implementation."""

import pytest

from online import Join, read_topology, run, solve
from tests.core import plain
from tests.core.audit import audit, rows


def snapshots(shared, prefix):
    for reference in rows(shared / "instances/snapshots.csv"):
        if reference["instance"].startswith(prefix):
            folder = shared / "instances" / reference["instance"]
            joins = [
                Join(row["flow"], row["src"], row["dst"], float(row["demand"]), path=tuple(row["path"].split(">")))
                for row in rows(folder / "flows.csv")
            ]
            yield reference, read_topology(folder / "topology.csv"), joins


def controlled(network, joins, algorithm, **settings):
    """How many flows an algorithm controls, once plain sharing has found none short."""
    rules = {flow.flow: flow.rate for flow in solve(network, joins, algorithm, **settings).flows if flow.controlled}
    paths, demands = {j.flow: plain.hops(j.path) for j in joins}, {j.flow: j.demand for j in joins}
    assert plain.short(plain.capacities(network), paths, demands, rules) == []
    return len(rules)


def test_tcp_and_the_baseline_match_and_jfsrd_is_near(shared):
    for reference, network, joins in snapshots(shared, ""):
        assert solve(network, joins, "tcp").unsatisfied == int(reference["tcp_unsatisfied"])
        assert controlled(network, joins, "baseline") == int(reference["baseline"])
        assert controlled(network, joins, "jfsrd") == pytest.approx(int(reference["jfsrd"]), rel=0.1)


@pytest.mark.parametrize(
    ("instance", "greedily"),
    [
        ("columbus-1500-0", {50: 13.87, 150: 8.46, 300: 3.72, 450: 1.22}),
        ("columbus-1500-1", {50: 17.83, 150: 9.04, 300: 3.22, 450: 0.58}),
    ],
)
def test_lean_leaves_less_unmet_under_a_budget_than_a_greedy_choice(shared, instance, greedily):
    [(_, network, joins)] = snapshots(shared, instance)
    for budget, percent in greedily.items():
        solution = solve(network, joins, "lean", rule_budget=budget)
        unmet = sum(max(flow.demand - flow.rate, 0) for flow in solution.flows)
        assert solution.controlled == budget
        assert 100 * unmet / sum(join.demand for join in joins) < percent


@pytest.mark.parametrize("prefix", ["claranet-30", *(f"claranet-60-{number}" for number in range(6))])
def test_exact_proves_each_optimum(shared, prefix):
    for reference, network, joins in snapshots(shared, prefix):
        solution = solve(network, joins, "exact")
        assert (solution.controlled, solution.optimal, solution.unsatisfied) == (int(reference["best_known"]), True, 0)


def test_lean_is_within_three_percent_of_the_optimum_over_claranet(shared):
    cases = list(snapshots(shared, "claranet"))
    total = sum(controlled(network, joins, "lean") for _, network, joins in cases)
    assert total <= 1.03 * sum(int(reference["best_known"]) for reference, _, _ in cases)


def test_lean_is_near_the_best_known_on_columbus_and_beats_it_with_effort(shared):
    for reference, network, joins in snapshots(shared, "columbus"):
        assert controlled(network, joins, "lean") <= 1.03 * int(reference["best_known"])
        assert controlled(network, joins, "lean", effort=300_000) < int(reference["best_known"])


@pytest.fixture(params=["claranet-churn", "columbus-churn"])
def churn(request, shared, tmp_path):
    reference = next(row for row in rows(shared / "instances/traces.csv") if row["instance"] == request.param)
    folder = shared / "instances" / request.param

    def replay(algorithm, audited=True, **settings):
        files = {"topology": folder / "topology.csv", "trace": folder / "trace.csv", "out": tmp_path / "out"}
        summary = run(
            **{name: str(path) for name, path in files.items()}, algorithm=algorithm, report=False, **settings
        )
        if audited:
            expected = audit(folder, tmp_path / "out", judged_every=1 if summary["active_max"] < 200 else 100)
            assert {name: summary[name] for name in expected} == pytest.approx(expected)
        return summary

    return reference, replay


def test_tcp_violation_seconds_match(churn):
    reference, replay = churn
    expected = float(reference["tcp_violation_seconds"])
    assert replay("tcp", audited=False)["violation_seconds"] == pytest.approx(expected, rel=1e-4)


def test_jfsrd_replays_without_a_violation(churn):
    assert churn[1]("jfsrd")["violation_seconds"] == 0


@pytest.mark.parametrize("period", [60, "off"])
def test_lean_keeps_few_flows_with_few_changes(churn, period):
    reference, replay = churn
    summary = replay("lean", period=period)
    assert summary["violation_seconds"] == 0
    assert summary["controlled_mean"] <= 1.05 * float(reference["pruned_afresh_mean"])
    assert summary["rule_changes"] <= int(reference["release_rule_changes"])
