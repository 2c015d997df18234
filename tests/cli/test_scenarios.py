"""The scenarios that ship with the project."""

import csv
from pathlib import Path

import pytest

from online import load_scenario

SCENARIOS = sorted((Path(__file__).parents[2] / "scenarios").glob("*.toml"))


@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: path.name)
def test_with_rules_that_arrive_at_once_no_flow_is_short(result, path):
    assert load_scenario(path).description
    for run in result("run", path, "--compare", "jfsrd,lean", "--delay", 0, "--effort", 200)["runs"]:
        assert run["violation_seconds"] == 0 < run["controlled_max"]


def test_in_fig_1_tcp_shares_equally_and_one_rule_serves_everyone(result):
    flags = ("--topology", "traces/fig1-topology.csv", "--flows", "traces/fig1-flows.csv")
    tcp, jfsrd = result("solve", *flags, "--algorithm", "tcp"), result("solve", *flags)
    assert ([flow["rate"] for flow in tcp["flows"]], tcp["controlled"], tcp["unsatisfied"]) == ([4, 4, 4], 0, 1)
    assert [(flow["flow"], flow["demand"], flow["rate"], flow["controlled"]) for flow in jfsrd["flows"]] == [
        ("f1", 6, 6, True),
        ("f2", 3, 3, False),
        ("f3", 3, 3, False),
    ]
    assert result("solve", "scenarios/fig1.toml")["flows"] == jfsrd["flows"]


def test_the_demo_shows_tcp_leaving_flows_short_and_lean_controlling_under_half_of_jfsrd(f2arm):
    done = f2arm("run", "scenarios/steady-churn.toml", "--compare", "tcp,jfsrd,lean", "--out", "out/demo")
    table = {" ".join(words[:-3]): words[-3:] for words in map(str.split, done.stdout.splitlines())}
    assert "tcp jfsrd lean" in " ".join(done.stdout.split())
    tcp, jfsrd, lean = map(float, table["Controlled flows, mean"])
    assert tcp == 0 < lean < jfsrd / 2
    assert float(table["Short flows, mean"][0]) > 1 and table["Short flows, mean"][1:] == ["0", "0"]
    assert Path("out/demo/report.html").is_file() and "out/demo/report.html" in done.stdout


def test_the_flash_crowd_needs_rules_while_it_lasts_and_late_rules_cost_a_little(result):
    tcp, jfsrd = result("run", "scenarios/flash-crowd.toml", "--compare", "tcp,jfsrd", "--out", "o")["runs"]
    timeline = list(csv.DictReader(Path("o/jfsrd/timeline.csv").read_text().splitlines()))
    assert 20 * 60 < float(max(timeline, key=lambda row: int(row["controlled"]))["time"]) < 31 * 60
    assert 0 < jfsrd["violation_seconds"] < tcp["violation_seconds"] / 100


def test_the_overload_is_counted_apart_and_freed_capacity_goes_by_priority(result):
    """backup lacks 20 Mbit/s from 20 s, and screen all its 15 from 30 s. At 60 s screen gets 15, and backup 5."""
    summary = result("run", "scenarios/overload.toml")
    assert (summary["violation_seconds"], summary["overload_seconds"]) == (0, 70 + 30)
    unmet = {flow["flow"]: flow["unmet_megabits"] for flow in summary["worst_flows"]}
    assert unmet == pytest.approx({"backup": 20 * 40 + 15 * 30, "screen": 15 * 30})
