"""Replays with link events, connections, measurements, budgets and either enforcement."""

import re
from collections import Counter, defaultdict
from dataclasses import asdict
from itertools import pairwise

import pytest

from online import (
    Join,
    Leave,
    LinkDown,
    LinkUp,
    Measure,
    Network,
    SetCapacity,
    run,
)
from online.model import Timed
from online.replay import replay
from online.settings import Control
from tests.core import plain
from tests.core.audit import rows
from tests.core.changing import Twin, random_changes
from tests.core.test_replay import logged, timed

TRIANGLE = Network.from_links([("a", "b", 12), ("a", "c", 12), ("c", "b", 12)])


def audit(network, instants, folder, delay, enforce):
    """The figures of a run whose instants are a second apart, from its rules.csv alone."""
    ruled = (lambda path: plain.hops(path)[:1]) if enforce == "edge" else plain.hops
    changes, twin, paths_then = defaultdict(list), Twin(network), {}
    for row in rows(folder / "rules.csv"):
        changes[float(row["time"])].append(row)
    rules, sums, peaks, moved = {}, Counter(), Counter(), []
    times = sorted({time + late for time in range(len(instants)) for late in (0, delay)})
    for time, following in pairwise([*(time for time in times if time <= len(instants) - 1), len(instants) - 1]):
        if time % 1 == 0:
            moved += [(time, flow, path) for flow, path in twin.apply(instants[int(time)]).items()]
            paths_then[time + delay] = dict(twin.paths)
        if time in paths_then:
            rules |= {row["flow"]: row["rate"] and float(row["rate"]) for row in changes[time]}
            rules = {flow: rate for flow, rate in rules.items() if rate != ""}
            ports = {flow: ruled(paths_then[time][flow]) for flow in rules}
        holding = {flow: rules[flow] for flow in rules if ports[flow] == ruled(twin.paths.get(flow, ()))}
        rates, seconds = twin.rates(holding), following - time
        sums["violation_seconds"] += len(twin.short(holding)) * seconds
        sums["overload_seconds"] += sum(twin.grants[flow] < twin.demands[flow] for flow in rates) * seconds
        for flow, rate in rates.items():
            sums["unmet_megabits"] += (unmet := max(twin.demands[flow] - rate, 0) * seconds)
            sums["weighted_unmet_megabits"] += twin.joins[flow].priority * unmet
        sums.update(dict.fromkeys(twin.down, seconds))
        peaks |= Counter(place for flow in rules for link in ports[flow] for place in (link, link[0]))
    return sums, peaks, moved


@pytest.mark.parametrize("enforce", ["path", "edge"])
@pytest.mark.parametrize(
    ("seed", "algorithm", "delay"), [(1, "tcp", 0), (2, "lean", 0), (3, "jfsrd", 0.25), (4, "greedy", 2.5)]
)
def test_the_twin_agrees_with_the_summary_and_the_moves(tmp_path, seed, algorithm, delay, enforce):
    network, instants = random_changes(seed)
    control = Control(algorithm, enforce=enforce, effort=200)
    measures = replay(network, timed(*enumerate(instants)), control, period=None, delay=delay, folder=tmp_path)
    sums, peaks, moved = audit(network, instants, tmp_path, delay, enforce)
    for name in "violation_seconds", "overload_seconds", "unmet_megabits", "weighted_unmet_megabits":
        assert getattr(measures, name) == pytest.approx(sums[name]), name
    assert (measures.violation_seconds > 0) == (algorithm != "lean")
    assert [switch.rules_max for switch in measures.switches] == [peaks[node.id] for node in network.nodes]
    for link in measures.links:
        own = {"path": 1, "edge": 2}[enforce]
        assert (link.queues_max, link.down_seconds) == (peaks[link.src, link.dst] + own, sums[link.src, link.dst])
        assert 0 <= link.load_mean <= link.load_peak + 1e-9 <= 1 + 2e-9
    written = [(float(row["time"]), row["flow"], row["path"]) for row in rows(tmp_path / "paths.csv")]
    assert {(time, flow, ">".join(path)) for time, flow, path in moved} <= set(written)
    assert measures.reroutes == len(written)


@pytest.mark.parametrize(("enforce", "short"), [("path", 0.5), ("edge", 0)])
def test_a_late_rule_costs_a_moved_flow_its_rate_unless_it_stands_at_the_same_edge(enforce, short):
    network = Network.from_links([("in", "a", 12), ("a", "b", 12), ("a", "c", 12), ("c", "b", 12)])
    joins = [Join(flow, "in", "b", demand) for flow, demand in {"f1": 6, "f2": 3, "f3": 3}.items()]
    trace = timed((0, joins), (5, [LinkDown("a", "b")]), (9, [Leave("f1")]))
    measures = replay(network, trace, Control("greedy", enforce=enforce), delay=0.5)
    assert measures.violation_seconds == 0.5 + short


def test_link_events_are_logged_and_a_flow_that_is_cut_off_is_overloaded(fig1, tmp_path):
    cut = [LinkDown("a", "c", oneway=True), SetCapacity("a", "b", 24)]
    trace = timed((0, fig1[:1]), (1, [LinkDown("a", "b")]), (3, cut), (7, [LinkUp("a", "b")]), (8, [Leave("f1")]))
    measures = replay(TRIANGLE, trace, Control(), delay=0.5, folder=tmp_path)
    assert (tmp_path / "paths.csv").read_text() == "time,flow,path\n1.0,f1,a>c>b\n3.0,f1,\n7.0,f1,a>b\n"
    assert (measures.overload_seconds, measures.violation_seconds, measures.unmet_megabits) == (4, 0, 24)
    assert (measures.link_events, measures.reroutes, measures.rule_changes) == (4, 3, 0)
    assert measures.links[0].load_mean == (6 / 12 + 6 / 24) / 8
    assert logged(tmp_path, "instant")[2]["links"] == [
        {"event": "down", "src": "a", "dst": "c", "oneway": True},
        {"event": "capacity", "src": "a", "dst": "b", "oneway": False, "capacity": 24},
    ]


def test_a_run_without_link_events_has_no_paths_file(fig1, tmp_path):
    replay(TRIANGLE, timed((0, fig1)), Control(), folder=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["events.jsonl", "rules.csv", "timeline.csv"]


def test_measurements_are_counted_and_acted_on_but_the_meter_keeps_to_the_model(link, tmp_path):
    joins = [Join("low", "a", "b", 4, connections=2), Join("fine", "a", "b", 4)]
    readings = [(time, [Measure("low", 2), Measure("fine", 3.9)]) for time in (1, 2)]
    measures = replay(link, timed((0, joins), *readings), Control("lean"), folder=tmp_path)
    assert (measures.measurements, measures.measured_short, measures.violation_seconds) == (4, 2, 0)
    assert rows(tmp_path / "rules.csv")[0]["flow"] == "low"
    first, second, _ = logged(tmp_path, "instant")
    assert (first["connections"], second["measures"]) == ({"low": 2}, {"low": 2, "fine": 3.9})


@pytest.mark.parametrize("budget", ["rule_budget", "switch_budget"])
def test_a_flow_that_a_budget_leaves_short_is_a_violation(budget):
    joins = [Join(f"f{number}", "a", "b", demand) for number, demand in enumerate([5, 5, 1, 1])]
    trace = timed((0, joins), (10, [Leave("f0")]))
    measures = replay(TRIANGLE, trace, Control("greedy", **{budget: 1}), period=None)
    assert (measures.controlled_max, measures.switch_rules_max, measures.port_queues_max) == (1, 1, 2)
    assert (measures.violation_seconds, measures.overload_seconds) == (10, 0)
    assert measures.unmet_megabits == pytest.approx(10 * (5 - 7 / 3))
    assert measures.rule_changes_per_event == measures.rule_changes / 5


def test_the_measures_do_not_depend_on_where_batches_are_cut(monkeypatch):
    network, instants = random_changes(5)

    def measured():
        measures = asdict(replay(network, timed(*enumerate(instants)), Control(), period=7, delay=1.5))
        return {name: value for name, value in measures.items() if not re.match("decision|(re)?compute|wall", name)}

    whole = measured()
    monkeypatch.setattr("online.replay.simulation._BATCH", 3)
    assert measured() == whole


def test_a_link_that_flaps_a_thousand_times_is_measured_throughout(link, fig1):
    flaps = [Timed(time, LinkUp("a", "b") if time % 2 else LinkDown("a", "b")) for time in range(2, 2002)]
    measures = replay(link, [*timed((0, fig1)), *flaps], Control("tcp"), period=None)
    assert (measures.violation_seconds, measures.overload_seconds, measures.reroutes) == (1001, 3000, 6000)


def instance(shared, name, **settings):
    files = {part: str(shared / "instances" / name / f"{part}.csv") for part in ("topology", "trace")}
    return run(**files | settings, report=False)


def test_the_flaps_of_geant_match_the_reference(shared):
    tcp, *others = instance(shared, "geant-flaps", routing="weighted", compare=["tcp", "jfsrd", "lean"])["runs"]
    assert (round(tcp["violation_seconds"]), tcp["reroutes"], tcp["overload_seconds"]) == (23_388, 542, 0)
    assert [summary["violation_seconds"] for summary in others] == [0, 0]
    assert others[1]["controlled_mean"] <= 1.05 * 51.09  # with `updates = "full"`, which takes eight minutes


def test_the_edge_of_columbus_needs_at_most_forty_rules_a_switch(shared):
    assert instance(shared, "columbus-churn", algorithm="lean", enforce="edge")["switch_rules_max"] <= 40
