"""Sweeps of rule budgets, and the settings and events that must reach a sweep's runs."""

import csv
import json
from pathlib import Path

import pytest

from online import InputError, run, tune
from online.experiments.tune.grid import load_sweep
from online.report.saved_sweep import Sweep
from online.report.sweep_charts import against_budget
from tests.tune.test_tune import untimed

CHURN = {"topology": "topozoo/Claranet", "flows": 30, "events": 60, "load": 0.95}
FLAGS = [word for name, value in CHURN.items() for word in (f"--{name}", value)]


def test_a_larger_budget_buys_less_unmet_demand_and_the_smallest_that_serves_all_is_chosen(f2arm):
    done = f2arm("tune", *FLAGS, "--algorithm", "greedy", "--rule-budgets", "3,0,30,off", "--jobs", 1, "--out", "o")
    summary = json.loads(Path("o/summary.json").read_text())
    runs = summary["runs"]
    assert [(one["rule_budget"], one["period"]) for one in runs] == [(0, 60), (3, 60), (30, 60), (None, 60)]
    assert [one["controlled_max"] for one in runs[:2]] == [0, 3]
    unmet = [100 * one["unmet_megabits"] / one["demanded_megabits"] for one in runs]
    assert unmet[0] > unmet[1] > unmet[2] == unmet[3] == 0
    assert summary["flags"] == "--algorithm greedy --period 60s --rule-budget 30" and "Changes/event" in done.stdout

    line = against_budget(Sweep.model_validate(summary), "unmet_share")["data"][0]
    assert (line["x"], line["y"]) == ([0, 3, runs[3]["controlled_max"], 30], pytest.approx(unmet))
    assert "Unmet demand against rules" in Path("o/report.html").read_text(encoding="utf-8")
    sheet = list(csv.DictReader(Path("o/runs.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [100 * float(row["unmet_share"]) for row in sheet] == pytest.approx(unmet)
    assert tune("o", jobs=1).summary["settings"] == summary["settings"]


def test_budgets_are_swept_with_lean_unless_an_algorithm_is_named():
    assert load_sweep(None, CHURN | {"rule_budgets": [1, 2]})[1].algorithms == ("lean",)
    with pytest.raises(InputError, match="'jfsrd' cannot keep to a budget"):
        tune(**CHURN, algorithms="greedy,jfsrd", rule_budgets="5,off")


def test_rules_by_switch_and_queues_by_port_are_counted_in_either_mode():
    path, edge = (tune(**CHURN, periods="off", enforce=mode, jobs=1).summary for mode in ("path", "edge"))
    for measure in "switch_rules_max", "port_queues_max":
        assert path["candidates"][0][measure]["mean"] > edge["candidates"][0][measure]["mean"] > 0
    assert (edge["settings"]["enforce"], edge["runs"][0]["enforce"]) == ("edge", "edge")


def test_failures_connections_and_budgets_reach_the_runs_and_their_summaries(tmp_path):
    settings = {"link_mtbf": 600.0, "link_mttr": 30.0, "routing": "ecmp", "mean_connections": 2.0}
    settings |= {"algorithm": "greedy", "enforce": "edge", "switch_budget": 2, "rule_budget": 9, "tolerance": "10%"}
    (swept,) = tune(**CHURN, **settings, period=None, jobs=1).summary["runs"]
    alone = run(**CHURN, **settings, period=None, out=tmp_path, report=False)
    assert untimed(swept) == untimed(alone) == untimed(run(tmp_path))
    assert settings.items() <= alone["settings"].items() and alone["switch_rules_max"] == 2
    assert (tmp_path / "paths.csv").read_text().count("\n") > 1


def test_every_kind_of_event_reaches_the_runs(tmp_path):
    (tmp_path / "net.csv").write_text("src,dst,capacity\na,b,12\na,c,10\nc,b,10\n")
    (tmp_path / "trace.csv").write_text(
        "time,event,flow,src,dst,demand,connections,rate,capacity,oneway\n"
        "0,join,f,a,b,3,1,,,\n0,join,g,a,b,3,2,,,\n1,measure,f,,,,,1,,\n2,measure,f,,,,,1,,\n"
        "3,capacity,,a,b,,,,5,yes\n4,down,,a,b,,,,,\n5,up,,a,b,,,,,\n6,change,f,,,1,,,,\n7,leave,g,,,,,,,\n"
    )
    files = {"topology": tmp_path / "net.csv", "trace": tmp_path / "trace.csv", "period": 2}
    (swept,) = tune(**files, jobs=1).summary["runs"]
    assert swept["events"] == 9 and swept["overload_seconds"] and untimed(swept) == untimed(run(**files))


def test_aggregated_records_reach_the_runs():
    scenario, settings = Path(__file__).parents[2] / "scenarios/classes.toml", {"aggregate": "nodes", "interval": 30}
    (swept,) = tune(scenario, **settings, algorithm="jfsrd", period=60, jobs=1).summary["runs"]
    assert untimed(swept) == untimed(run(scenario, **settings, algorithm="jfsrd", period=60))
    assert swept["settings"]["aggregate"] == "nodes" and swept["events"] != run(scenario, algorithm="tcp")["events"]
