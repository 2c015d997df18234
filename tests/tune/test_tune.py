"""Whole sweeps, through the command and the library."""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from online import InputError, run
from online.experiments.tune import packed_trace, tune

ROOT = Path(__file__).parents[2]
CHURN = {"topology": "topozoo/Claranet", "events": 400}
FLAGS = ("tune", "--topology", "topozoo/Claranet", "--events", 400, "--jobs", 1)
TIMINGS = {"decision_seconds_median", "decision_seconds_p99", "recompute_seconds", "compute_seconds", "wall_seconds"}
TRACE = """time,event,flow,src,dst,demand,priority,path
0,join,video,a,b,6,2,a>c>b
0,join,web,a,b,3,,
1,join,mail,c,b,3,,
2,join,bulk,c,b,1,,
4,change,web,,,5,,
9,leave,video,,,,,
"""


def untimed(summary):
    return {name: value for name, value in summary.items() if name not in TIMINGS}


@pytest.fixture
def files(tmp_path):
    (tmp_path / "links.csv").write_text("src,dst,capacity\na,b,12\na,c,12\nc,b,10\n")
    (tmp_path / "trace.csv").write_text(TRACE)
    return {"topology": tmp_path / "links.csv", "trace": tmp_path / "trace.csv"}


@pytest.fixture
def break_runs(monkeypatch):
    def install(error, when):
        def replay(scenario, inputs, real=packed_trace.run_prepared):
            if when(scenario):
                raise error
            return real(scenario, inputs)

        monkeypatch.setattr(packed_trace, "run_prepared", replay)

    return install


def test_each_run_of_a_sweep_is_the_run_that_its_settings_give_alone():
    shared = CHURN | {"delay": 0.05, "effort": 100}
    swept = {"algorithms": "jfsrd,lean", "periods": "60,off", "drifts": "20%", "margins": "0,10%", "seeds": 2}
    runs = tune(jobs=1, **shared, **swept).summary["runs"]
    names = ("algorithm", "period", "recompute_on_drift", "margin", "seed")
    assert len({tuple(one[name] for name in names) for one in runs}) == len(runs) == 24
    for one in runs:
        own = {name: one[name] for name in names} | {"recompute_on_drift": one["recompute_on_drift"] and "20%"}
        assert untimed(one) == untimed(run(**shared, **own))
    assert len({(one["seed"], one["duration"]) for one in runs}) == len({one["duration"] for one in runs}) == 2


def test_paths_priorities_classes_and_scale_reach_the_workers(files):
    settings = files | {"scale": 1.5, "classes": [{"name": "all", "priority": 3}], "period": 2}
    (swept,) = tune(jobs=1, **settings).summary["runs"]
    assert swept["classes"] and swept["overload_seconds"] and untimed(swept) == untimed(run(**settings))


def test_the_json_the_folder_and_the_library_hold_the_same_results(f2arm, tmp_path):
    done = f2arm(*FLAGS, "--periods", "10,off", "--period", 60, "--seeds", 3, "--out", "out", "--json")
    summary = json.loads(done.stdout)
    assert summary == json.loads((tmp_path / "out/summary.json").read_text())
    assert len(summary["runs"]) == 9 and summary["recommended"] in summary["runs"]
    tuning = tune(**CHURN, periods=[10, 60, None], seeds=3, out="out")
    frame, sheet = pd.DataFrame(tuning), pd.read_csv("out/runs.csv")
    pd.testing.assert_frame_equal(frame.dropna(axis=1, how="all"), sheet.dropna(axis=1, how="all"))
    assert list(frame.controlled_mean) == [one["controlled_mean"] for one in summary["runs"]]
    assert list(frame.rule_rate) == [one["rule_changes"] / one["duration"] for one in summary["runs"]]
    assert list(frame[frame.recommended].period) == [summary["recommended"]["period"]] * 3
    assert (tuning.reason, tuning.recommended["period"]) == (summary["reason"], summary["recommended"]["period"])


def test_the_printed_flags_repeat_the_recommended_run_over_what_the_scenario_sets(f2arm, tmp_path):
    scenario = 'topology = "topozoo/Claranet"\nevents = 400\nmargin = "30%"\nrecompute_on_drift = "500%"\nperiod = 77'
    (tmp_path / "mine.toml").write_text(scenario)
    printed = f2arm("tune", "mine.toml", "--margins", "0,30%", "--jobs", 1, "--out", "out").stdout
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["reason"] in printed and summary["flags"] in printed and "jfsrd drift 500%" in printed
    assert {77, None} < {one["period"] for one in summary["runs"]}
    repeated = json.loads(f2arm("run", "mine.toml", *summary["flags"].split(), "--json").stdout)
    assert untimed(repeated) == untimed(summary["recommended"])


def test_a_sweeps_folder_repeats_it(files, tmp_path):
    first = tune(**files, jobs=1, drifts="10%", seeds=[5], max_rule_rate="1/min", out=tmp_path / "out").summary
    again = tune(tmp_path / "out", jobs=1).summary
    assert list(map(untimed, again["runs"])) == list(map(untimed, first["runs"]))
    assert (again["reason"], again["settings"]) == (first["reason"], first["settings"])


def test_when_nothing_fits_the_command_says_so_and_recommends_null(f2arm):
    done = f2arm(*FLAGS, "--max-controlled", 1, "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["recommended"]) == (0, None)
    assert summary["nearest"]["controlled_max"] == min(one["controlled_max"] for one in summary["runs"])
    assert "No setting fits the limits: the nearest is jfsrd" in f2arm(*FLAGS, "--max-controlled", 1).stdout


@pytest.mark.parametrize(
    "settings",
    [
        CHURN | {"updates": "full"},
        CHURN | {"events": 0},
        {"topology": ROOT / "traces/fig1-topology.csv", "trace": ROOT / "traces/fig1.csv"},
    ],
)
def test_off_is_recommended_where_there_is_nothing_to_gain(settings, tmp_path):
    assert tune(**settings, jobs=1, out=tmp_path).recommended["period"] is None


def test_a_longer_delay_shows_in_violations_and_a_margin_can_meet_a_limit_on_them():
    plain, padded = tune(**CHURN, periods=30, margins="0,30%", delay=1, jobs=1)
    assert plain["recommended"] and plain["violation_seconds"] > padded["violation_seconds"]
    limit = padded["violation_seconds"]
    limited = tune(**CHURN, periods=30, margins="0,30%", delay=1, max_violation_seconds=limit, jobs=1)
    assert limited.recommended["margin"] == 0.3


def test_an_interrupted_sweep_resumes_and_a_wider_one_reuses_its_runs(f2arm, tmp_path, break_runs):
    interrupted = [None]
    break_runs(KeyboardInterrupt(), lambda scenario: scenario.period in interrupted)
    done = f2arm(*FLAGS, "--periods", "10,60,off", "--out", "out")
    assert done.returncode == 130 and "resume" in done.stderr and not (tmp_path / "out/summary.json").exists()
    interrupted[:] = [10, 60]
    assert "2 of 3 runs" in f2arm(*FLAGS, "--periods", "10,60,off", "--out", "out").stderr
    assert "3 of 4 runs" in f2arm(*FLAGS, "--periods", "5,10,60,off", "--max-rule-rate", 9, "--out", "out").stderr


@pytest.mark.parametrize(
    ("edit", "settings"),
    [
        (("trace.csv", "web,,,5", "web,,,4"), {}),
        (("trace.csv", "6,2,a>c>b", "6,3,a>c>b"), {}),
        (("links.csv", "c,b,10", "c,b,11"), {}),
        *((None, {name: value}) for name, value in {"delay": 1, "scale": 2, "updates": "none", "seed": 1}.items()),
    ],
)
def test_a_result_is_not_reused_once_an_input_or_a_setting_changes(files, tmp_path, edit, settings):
    def reused(**more):
        return tune(**files, **more, periods="2,off", jobs=1, out=tmp_path / "out").summary["reused"]

    assert (reused(), reused()) == (0, 2)
    if edit:
        file, old, new = edit
        (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    assert reused(**settings) == 0


def test_one_failed_run_keeps_the_others_and_is_reported(f2arm, tmp_path, break_runs):
    break_runs(MemoryError("no room"), lambda scenario: scenario.period == 60)
    done = f2arm(*FLAGS, "--periods", "10,60,off", "--out", "out", "--json")
    assert done.returncode == 1 and "jfsrd with period 60 s, seed 0: MemoryError: no room" in done.stderr
    assert [one["period"] for one in json.loads(done.stdout)["runs"]] == [10, None]
    assert "MemoryError: no room" in (tmp_path / "out/report.html").read_text()
    with pytest.warns(RuntimeWarning, match="1 run of the sweep failed"):
        assert len(tune(**CHURN, periods="10,60,off", jobs=1)) == 2


def test_a_sweep_in_which_no_setting_has_every_seed_recommends_nothing(f2arm, break_runs):
    break_runs(MemoryError(), lambda scenario: scenario.seed == 1)
    done = f2arm(*FLAGS, "--periods", "10", "--seeds", 2, "--out", "out")
    assert done.returncode == 1 and "none finished with every seed" in done.stdout


@pytest.mark.parametrize(("error", "status"), [(MemoryError(), 1), (InputError("bad"), 2)])
def test_a_sweep_whose_runs_all_fail_overwrites_nothing(f2arm, tmp_path, break_runs, error, status):
    f2arm(*FLAGS, "--periods", "10", "--out", "out")
    before = {file: file.read_bytes() for file in tmp_path.glob("out/*.*")}
    break_runs(error, lambda scenario: True)
    done = f2arm(*FLAGS, "--periods", "20", "--out", "out")
    assert done.returncode == status and "every run failed" in done.stderr
    assert len(before) == 3 and before == {file: file.read_bytes() for file in tmp_path.glob("out/*.*")}


def test_a_runs_folder_is_not_taken_for_a_sweep(files, tmp_path):
    run(**files, out=tmp_path / "out", report=False)
    with pytest.raises(InputError, match="holds the result of a run"):
        tune(**files, out=tmp_path / "out")


def test_a_bad_trace_is_refused_once_at_its_line(f2arm, files):
    files["trace"].write_text(TRACE + "10,leave,ghost,,,,,\n")
    done = f2arm("tune", "--topology", "links.csv", "--trace", "trace.csv")
    assert done.returncode == 2 and done.stderr.count("trace.csv, line 8") == 1


def test_a_name_like_a_formula_stays_text_in_the_sheet(f2arm, files):
    shutil.copy(files["trace"], "=1+1")
    f2arm("tune", "--topology", "links.csv", "--trace", "=1+1", "--jobs", 1, "--out", "out")
    with open("out/runs.csv", newline="") as sheet:
        assert {row["trace"] for row in csv.DictReader(sheet)} == {"'=1+1"}


def test_a_terminated_command_leaves_no_temporary_file_and_its_runs_are_reused(f2arm, tmp_path):
    scratch, arguments = tmp_path / "scratch", [*map(str, FLAGS), "--out", "out", "--periods", "10"]
    scratch.mkdir()
    command = [sys.executable, "-m", "online", *arguments, "--periods", ",".join(map(str, range(11, 500)))]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(scratch)}, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not list(tmp_path.glob("out/finished/*.json")):
            time.sleep(0.02)
        assert list(scratch.iterdir())
        process.terminate()
    assert (process.returncode, list(scratch.iterdir())) == (143, [])
    assert "1 of 1 runs" in f2arm(*arguments).stderr
