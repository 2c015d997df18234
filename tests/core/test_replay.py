import gc
import json
import threading
from dataclasses import replace

import pytest

from online import Change, InputError, Join, Leave, run, write_topology, write_trace
from online.model import Timed
from online.replay import replay
from online.replay.durations import Durations
from online.settings import Control
from tests.core import plain
from tests.core.audit import audit, rows


def timed(*instants):
    return [Timed(time, event) for time, events in instants for event in events]


def logged(folder, kind):
    records = map(json.loads, (folder / "events.jsonl").read_text().splitlines())
    return [record for record in records if record["event"] == kind]


@pytest.fixture
def churn(tmp_path):
    """Files of a trace that overloads no link, and that TCP alone would not satisfy."""
    network, batches = plain.random_churn(9, 6, 25, 250, capacity=75, demand=lambda rng: rng.choice([1, 2, 3, 14]))
    trace = [
        Timed(number * 0.7, replace(e, path=network.route(e.src, e.dst)) if isinstance(e, Join) else e)
        for number, batch in enumerate(batches)
        for e in batch
    ]
    write_topology(network, tmp_path / "topology.csv")
    write_trace(trace, tmp_path / "trace.csv")
    return {"topology": str(tmp_path / "topology.csv"), "trace": str(tmp_path / "trace.csv"), "report": False}


@pytest.mark.parametrize(
    ("settings", "violates"),
    [
        ({"algorithm": "tcp"}, True),
        ({"algorithm": "jfsrd"}, False),
        ({"algorithm": "lean"}, False),
        ({"algorithm": "jfsrd", "updates": "none"}, True),
        ({"algorithm": "jfsrd", "delay": 0.25}, True),
        ({"algorithm": "lean", "delay": 5}, True),
    ],
    ids=str,
)
def test_an_independent_replay_of_the_rules_agrees_with_the_summary(tmp_path, churn, settings, violates):
    summary = run(**churn, **settings, period=20, out=str(tmp_path / "out"))
    expected = audit(tmp_path, tmp_path / "out")
    assert {name: summary[name] for name in expected} == pytest.approx(expected)
    assert (summary["violation_seconds"] > 0, summary["overload_seconds"]) == (violates, 0)
    assert sum(int(row["rule_changes"]) for row in rows(tmp_path / "out/timeline.csv")) == summary["rule_changes"]


@pytest.mark.parametrize("algorithm", ["jfsrd", "lean"])
def test_the_same_input_gives_the_same_bytes_in_another_process(tmp_path, churn, f2arm_process, algorithm):
    run(**churn, algorithm=algorithm, out=str(tmp_path / "one"))
    f2arm_process("run", "--topology", "topology.csv", "--trace", "trace.csv", "--algorithm", algorithm, "--out", "two")
    for name in "rules.csv", "timeline.csv", "events.jsonl":
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()


def test_recomputations_follow_their_instant_and_skip_idle_periods(link, fig1, tmp_path):
    trace = timed((5, fig1), (15, [Change("f1", 3)]), (52, [Change("f1", 3)]), (71, [Leave("f3")]), (99, [Leave("f2")]))
    measures = replay(link, trace, Control(), period=10, folder=tmp_path)
    assert [(record["time"], record["cleared"]) for record in logged(tmp_path, "recompute")] == [(15, ["f1"]), (75, [])]
    assert [float(row["time"]) for row in rows(tmp_path / "timeline.csv")] == [5, 15, 15, 52, 71, 75, 99]
    assert (measures.recomputations, measures.rule_changes_local, measures.rule_changes_periodic) == (2, 1, 1)
    assert (measures.duration, measures.controlled_mean) == (94, 10 / 94)


@pytest.mark.parametrize("start", [0, -3.3, 1.7e9])
def test_periods_do_not_drift_from_start_plus_k_times_the_period(link, tmp_path, start):
    times = [start + count * 0.1 for count in range(200)]
    trace = timed((start, [Join("f", "a", "b", 0)]), *((time, [Change("f", abs(time) % 9 + 1)]) for time in times[1:]))
    replay(link, trace, Control(), period=0.1, folder=tmp_path)
    assert [record["time"] for record in logged(tmp_path, "recompute")] == times[1:]


def test_drift_recomputes_when_the_controlled_share_has_grown_enough(link, fig1, tmp_path):
    trace = timed((0, fig1), (1, [Change("f2", 2)]), (2, [Leave("f3")]), (3, [Change("f2", 1)]))
    assert replay(link, trace, Control(), period=None, drift=0.6).recomputations == 0
    replay(link, trace, Control(), period=None, drift=0.4, folder=tmp_path)
    assert [(record["time"], record["cleared"]) for record in logged(tmp_path, "recompute")] == [(2, ["f1"])]


def test_a_delayed_rule_leaves_its_flow_violated_until_it_arrives(link, fig1, tmp_path):
    measures = replay(link, timed((0, fig1), (10, [Leave("f1")])), Control(), delay=0.5, folder=tmp_path)
    assert (measures.violation_seconds, measures.unmet_megabits) == (0.5, 1)
    assert [(flow.flow, flow.violation_seconds) for flow in measures.worst_flows] == [("f1", 0.5)]
    assert (tmp_path / "rules.csv").read_text() == "time,flow,action,rate\n0.5,f1,set,6.0\n10.5,f1,clear,\n"


def test_a_late_rule_does_not_bind_a_new_flow_of_the_same_id(link, fig1):
    trace = timed((0, fig1), (1, [Leave("f1"), Join("f1", "b", "a", 12)]), (10, [Leave("f1")]))
    assert replay(link, trace, Control(), delay=2).violation_seconds == 1


def test_overload_is_counted_apart_from_violations_and_by_class(link):
    joins = [Join("first", "a", "b", 10, flow_class="video"), Join("second", "a", "b", 10, flow_class="bulk")]
    measures = replay(link, timed((0, joins), (4, [Leave("first")]), (8, [Leave("second")])), Control())
    assert (measures.violation_seconds, measures.overload_seconds) == (0, 4)
    assert (measures.unmet_megabits, measures.demanded_megabits) == (32, 120)
    assert [(served.flow_class, served.overload_seconds) for served in measures.classes] == [("bulk", 4), ("video", 0)]
    assert (measures.links[0].load_mean, measures.links[0].load_peak) == (pytest.approx(11 / 12), 1)


def test_the_log_names_what_happened_and_what_fired(link, fig1, tmp_path):
    replay(link, timed((0, fig1), (1, [Change("f2", 1), Leave("f1")])), Control(), folder=tmp_path)
    first, second = logged(tmp_path, "instant")
    assert (first["joins"], first["fired"], first["set"]) == ({"f1": 6, "f2": 3, "f3": 3}, ["first_jfsrd"], {"f1": 6})
    assert (second["changes"], second["leaves"], second["fired"]) == ({"f2": 1}, ["f1"], ["decrease", "leave_met"])


def test_any_flow_id_comes_back_from_rules_csv(link, fig1, tmp_path):
    name = 'a,"b"\n=ü'
    replay(link, timed((0, [replace(fig1[0], flow=name), *fig1[1:]])), Control(), folder=tmp_path)
    assert [row["flow"] for row in rows(tmp_path / "rules.csv")] == [name]


@pytest.mark.parametrize(
    ("last", "period", "words"),
    [
        (Timed(-1, Leave("f1"), "t.csv", 9), 60, "t.csv, line 9: the time -1 s comes after 0.0 s"),
        (Timed(1, Leave("f9"), "t.csv", 9), 60, "t.csv, line 9: flow 'f9' leaves"),
        (Timed(1e6, Leave("f1"), "t.csv", 9), 1e-6, "t.csv, line 9: a period of 1e-06 s fits more than"),
    ],
)
def test_a_bad_event_is_refused_with_its_line(link, fig1, last, period, words):
    with pytest.raises(InputError, match=words):
        replay(link, [*timed((0, fig1)), last], Control(), period=period)


def test_a_replay_leaves_the_garbage_collector_and_the_threads_as_they_were(link, fig1):
    def state():
        return gc.get_threshold(), gc.get_freeze_count(), [t for t in threading.enumerate() if "meter" in t.name]

    before = state()
    with pytest.raises(InputError):
        replay(link, timed((0, fig1), *((time, [Change("f1", 1)]) for time in range(1, 999)), (999, fig1)), Control())
    assert state() == before


def test_percentiles_are_within_half_a_percent():
    durations = Durations()
    for number in range(1, 1001):
        durations.add([number * 1e-5])
    assert (durations.percentile(50), durations.percentile(99)) == pytest.approx((5e-3, 9.9e-3), rel=0.0051)
