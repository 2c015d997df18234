"""The pages in headless Chromium."""

import csv
import json
from pathlib import Path

import pandas as pd
import pytest

from online import run
from online.experiments.tune import tune
from online.report import page as pages

TRACES = Path(__file__).parents[2] / "traces"
CHURN = {"topology": "topozoo/Claranet", "events": 600, "delay": 0.5, "load": 1.2}
NAMES = ["</script><script>alert(1)</script>", "<img src=x onerror=alert(2)>", "<a href='x'>b</a>", "=1+1", "&lt;%{x}"]


def traces(chart):
    return {trace.get("name"): trace for trace in chart["traces"]}


def test_a_runs_page_draws_the_runs_own_figures(visit, tmp_path):
    summary = run(**CHURN, out=tmp_path)
    timeline, page = pd.read_csv(tmp_path / "timeline.csv"), visit(tmp_path / "report.html")
    over_time, network = page.charts
    drawn = traces(over_time)
    assert max(drawn["Controlled"]["y"]) == summary["controlled_max"]
    assert max(drawn["Active"]["y"]) == summary["active_max"]
    assert max(drawn["Short (rate below grant)"]["y"]) == timeline.violations.max() > 0
    assert max(drawn["Overloaded (grant below demand)"]["y"]) == timeline.overloaded.max() > 0
    assert drawn["Recomputation"]["x"] == list(range(1, summary["recomputations"] + 1))
    assert sum(drawn["Local changes"]["y"]) == summary["rule_changes_local"] and min(drawn["Local changes"]["y"]) >= 0
    assert sum(drawn["Periodic changes"]["y"]) == summary["rule_changes_periodic"]
    assert {"Time since the first event (min)", "Flows", "Rule changes per 5 s"} <= set(over_time["axes"])
    assert sum(trace["x"].count(None) for trace in network["traces"][:5] if len(trace["x"]) > 1) == 18
    words = page.inner_text("main")
    assert f"{summary['rule_changes']:,}" in words and summary["worst_flows"][0]["flow"] in words
    assert f"({summary['switch_rules_max']})" in words


def test_link_events_are_marked_in_time_and_on_the_map(visit, tmp_path):
    files = {"topology": TRACES / "triangle-topology.csv", "trace": TRACES / "failure.csv"}
    run(**files, compare=["tcp", "greedy"], enforce="edge", rule_budget=5, out=tmp_path)
    page, comparison = visit(tmp_path / "greedy/report.html"), visit(tmp_path / "report.html")
    for drawn in traces(page.charts[0]), traces(comparison.charts[-1]):
        assert [drawn[name]["x"] for name in ("Link down", "New capacity", "Link up")] == [[10], [20], [30]]
    assert len(traces(page.charts[1])["was down"]["x"]) == 1
    words = " ".join(page.inner_text("main").split())
    for shown in "edge enforcement · rule budget 5", "6 moves of a flow", "a – b 20 s", "4 queues on one port":
        assert shown in words


def test_hovering_shows_values_and_dragging_zooms(visit, tmp_path):
    run(**CHURN, out=tmp_path)
    page = visit(tmp_path / "report.html")
    box, span = page.locator(".nsewdrag").first.bounding_box(), "document.querySelector('.chart').layout.xaxis.range"
    whole = page.evaluate(span)
    page.mouse.move(box["x"] + 200, box["y"] + 100)
    page.locator(".hoverlayer").get_by_text("Controlled").wait_for()
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 100, steps=4)
    page.mouse.up()
    page.wait_for_function(f"() => {span}[0] > {whole[0]} && {span}[1] < {whole[1] / 2}")
    page.get_by_text("Peak load", exact=True).first.click(force=True)
    page.wait_for_function("() => document.querySelectorAll('.chart')[1].data[0].visible === false")


def test_a_sweeps_page_draws_each_measure_the_front_and_the_recommendation(visit, tmp_path):
    swept = {"periods": "10,60,off", "drifts": "20%", "algorithms": "jfsrd,tcp", "seeds": 2, "max_rule_rate": 50}
    tuning = tune(**CHURN, **swept, jobs=1, out=tmp_path)
    page = visit(tmp_path / "report.html")
    assert len(page.charts) == 10 and tuning.reason in page.inner_text(".callout")
    assert all(title.endswith(")") or title.startswith("Period") for chart in page.charts for title in chart["axes"])
    jfsrd = pd.DataFrame(tuning).query("algorithm == 'jfsrd'")
    means = jfsrd.groupby(["period", "recompute_on_drift"], dropna=False, sort=False).controlled_mean.mean()
    drawn, front = traces(page.charts[2]), traces(page.charts[0])["Pareto front"]
    assert drawn["jfsrd"]["x"] == ["10 s", "60 s", "off"]
    assert drawn["jfsrd"]["y"] + drawn["jfsrd, on drift"]["y"] == pytest.approx(list(means))
    assert drawn["Recommended"]["y"] == pytest.approx([jfsrd[jfsrd.recommended].controlled_mean.mean()])
    assert front["x"] == sorted(front["x"]) and front["y"][-1] == pytest.approx(means.min())
    assert page.locator(".errorbar").count() > 0


def test_a_comparison_draws_a_line_for_each_run_and_fits_a_phone(visit, f2arm):
    peaks = [run(**CHURN, period=period, out=f"{period}/run", report=False)["controlled_max"] for period in (10, 300)]
    assert f2arm("report", "10/run", "300/run").returncode == 0
    page = visit("comparison.html", width=390)
    lines = page.charts[-1]["traces"][:2]
    assert [(line["name"], max(line["y"])) for line in lines] == list(zip(["10/run", "300/run"], peaks, strict=True))
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_names_that_look_like_markup_or_formulas_stay_text(visit, f2arm):
    hub, *others = NAMES
    with open("<b>net.csv", "w", newline="") as links, open("<i>flows.csv", "w", newline="") as flows:
        csv.writer(links).writerows([("src", "dst", "capacity"), *((hub, name, 1) for name in others)])
        rows = [(name, hub, others[place % 4], 5, 0, 10 + place) for place, name in enumerate(NAMES)]
        csv.writer(flows).writerows([("flow", "src", "dst", "demand", "start", "end"), *rows])
    inputs = "--topology", "<b>net.csv", "--trace", "<i>flows.csv"
    for command in ("run", *inputs, "--out", "<u>a"), ("run", *inputs, "--out", "b"), ("report", "<u>a", "b"):
        assert f2arm(*command).returncode == 0
    assert f2arm("tune", *inputs, "--jobs", 1, "--out", "sweep").returncode == 0
    page = visit("<u>a/report.html")
    assert set(NAMES) <= set(page.locator("td").all_text_contents())
    labels = page.locator(".textpoint").all_text_contents()
    assert all(any(label.startswith(name[:23]) for label in labels) for name in NAMES)
    comparison = visit("comparison.html")
    assert "<u>a" in comparison.locator(".legendtext").all_text_contents()
    for opened in page, comparison, visit("sweep/report.html"):
        assert "<b>net" in opened.inner_text("h1") and opened.locator("img, main a[href], u, i").count() == 0


def test_a_run_of_one_instant_still_has_its_charts(visit, tmp_path):
    run(topology="topozoo/Claranet", events=0, out=tmp_path)
    assert traces(visit(tmp_path / "report.html").charts[0])["Active"]["y"] == [60]


def test_a_million_events_give_a_small_page_that_keeps_every_peak(visit, f2arm):
    summary = run(**CHURN, out="big", report=False) | {"events": 10**6, "duration": 999_999.0, "rule_changes": 10**6}
    Path("big/summary.json").write_text(json.dumps(summary))
    spikes = {123_457: "5000,4000,300,200", 876_543: "1,0,0,0"}
    usual = [f"{900 + step % 89},{300 + step % 83},{1 + step % 7},{1 + step % 5}" for step in range(1009)]
    with open("big/timeline.csv", "w") as timeline, open("big/events.jsonl", "w") as log:
        timeline.write("time,active,controlled,violations,overloaded,rule_changes\n")
        timeline.writelines(f"{time},{spikes.get(time, usual[time % 1009])},1\n" for time in range(10**6))
        log.writelines(
            f'{{"event":"recompute","time":{time},"set":{{}},"cleared":["f"]}}\n' for time in range(0, 10**6, 10)
        )
    assert f2arm("report", "big").returncode == 0
    assert Path("big/report.html").stat().st_size < 10e6
    drawn = visit("big/report.html").charts[0]["traces"]
    levels = [trace for trace in drawn if not trace["name"].endswith(("changes", "Recomputation"))]
    assert [(max(trace["y"]), min(trace["y"])) for trace in levels] == [(5000, 1), (4000, 0), (300, 0), (200, 0)]
    assert levels[0]["x"][levels[0]["y"].index(5000)] == pytest.approx(123_457 / 86400, abs=1e-7)
    assert [sum(trace["y"]) for trace in drawn[-2:]] == [900_000, 100_000]


def test_the_page_refuses_a_request_and_these_tests_would_see_it(visit, tmp_path):
    visit(pages.write_page(tmp_path / "page.html", "", "", pages.Html('<script src="absent.js"></script>')))
    assert any("Content Security Policy" in fault for fault in visit.faults)
    visit.faults.clear()
