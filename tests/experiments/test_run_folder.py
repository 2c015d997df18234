"""The library's `run`, and the folder that it writes."""

import json
from pathlib import Path

import pytest

from online import InputError, load_scenario, run

FIG1 = Path(__file__).parents[2] / "scenarios/fig1.toml"
RUN_FILES = {"rules.csv", "timeline.csv", "events.jsonl", "summary.json", "report.html"}


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def interrupt_at(event):
    def progress(done, total):
        if done >= event:
            raise KeyboardInterrupt

    return progress


def test_a_run_returns_the_summary_that_it_writes(tmp_path):
    summary = run(FIG1, out=tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == RUN_FILES
    assert json.loads((tmp_path / "summary.json").read_text()) == summary
    assert (tmp_path / "rules.csv").read_text() == "time,flow,action,rate\n0.0,f1,set,6.0\n10.0,f1,clear,\n"


def test_settings_win_over_a_loaded_scenario():
    assert run(load_scenario(FIG1, algorithm="lean"), algorithm="tcp")["violation_seconds"] == 10


def test_progress_runs_through_all_the_runs_of_a_comparison():
    seen = []
    run(FIG1, compare=["tcp", "lean"], progress=lambda *counts: seen.append(counts))
    assert seen == sorted(seen) and seen[-1] == (12, 12)


@pytest.mark.parametrize(("settings", "event"), [({}, 1), ({"compare": "tcp,lean"}, 7)])
def test_an_interrupted_run_leaves_the_earlier_result_as_it_was(tmp_path, settings, event):
    run(FIG1, out=tmp_path, **settings)
    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        run(FIG1, out=tmp_path, scale=0.5, progress=interrupt_at(event), **settings)
    assert contents(tmp_path) == before
    assert not list(tmp_path.glob(".*"))


def test_an_interrupted_first_run_leaves_no_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run(FIG1, out=tmp_path / "a/b", progress=interrupt_at(1))
    assert not list(tmp_path.iterdir())


def test_a_new_result_leaves_no_file_of_the_last_one_beside_its_summary(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    run(FIG1, out=tmp_path)
    run(FIG1, out=tmp_path, compare="tcp", report=False)
    assert set(contents(tmp_path)) == {"notes.txt", "summary.json", *(f"tcp/{n}" for n in RUN_FILES - {"report.html"})}


def test_a_comparison_removes_no_file_that_f2arm_did_not_write(tmp_path):
    (tmp_path / "rules.csv").write_text("mine")
    for _ in range(2):
        run(FIG1, out=tmp_path, compare="tcp", report=False)
    assert (tmp_path / "rules.csv").read_text() == "mine"


def test_an_input_is_never_overwritten(tmp_path):
    (tmp_path / "rules.csv").write_text("src,dst,capacity\na,b,12\n")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="would overwrite an input"):
        run(FIG1, topology=tmp_path / "rules.csv", out=tmp_path)
    assert contents(tmp_path) == before


def test_the_folder_of_a_sweep_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text('{"format_version": 1, "kind": "sweep"}')
    with pytest.raises(InputError, match="holds the result of a sweep"):
        run(FIG1, out=tmp_path)
