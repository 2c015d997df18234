"""`f2arm report` on saved folders, whole and damaged."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from online.report.layout import place_nodes

INPUT = ("--topology", "topozoo/Claranet", "--events", 200)


@pytest.fixture
def saved(f2arm):
    assert f2arm("run", *INPUT, "--out", "a").returncode == 0
    return Path("a")


@pytest.mark.parametrize("command", [["run"], ["run", "--compare", "tcp,jfsrd"], ["tune", "--jobs", 1, "--seeds", 2]])
def test_a_moved_folder_is_redrawn_to_the_same_bytes(f2arm, command):
    assert f2arm(*command, *INPUT, "--out", "first").returncode == 0
    page = Path("first").rename("moved") / "report.html"
    original = page.read_bytes()
    page.unlink()
    assert json.loads(f2arm("report", "moved", "--json").stdout) == {"report": "moved/report.html"}
    assert page.read_bytes() == original


@pytest.mark.parametrize(
    ("arguments", "page"),
    [
        (["a", "b"], "comparison.html"),
        (["a", "b", "--out", "new/both.html"], "new/both.html"),
        (["a/summary.json", "--out", "elsewhere"], "elsewhere/report.html"),
        (["."], "report.html"),
    ],
)
def test_the_page_goes_where_it_is_asked_and_leaves_the_runs_own(f2arm, saved, arguments, page):
    f2arm("run", *INPUT, "--seed", 1, "--out", "b")
    own = (saved / "report.html").read_bytes()
    assert f2arm("report", *arguments).stdout == f"Wrote {page}.\n"
    assert ("did not all replay the same traffic" in Path(page).read_text()) == ("elsewhere" not in page)
    assert (saved / "report.html").read_bytes() == own


def test_a_comparison_does_not_take_the_place_of_a_saved_results_page(f2arm, saved):
    f2arm("run", *INPUT, "--out", "b")
    own = (saved / "report.html").read_bytes()
    done = f2arm("report", "a", "b", "--out", "a")
    assert done.returncode == 2 and "Choose another --out" in done.stderr
    assert (saved / "report.html").read_bytes() == own


@pytest.mark.parametrize(
    ("file", "damage", "words"),
    [
        ("summary.json", None, "holds no summary.json"),
        ("summary.json", lambda text: text[:300], "not whole JSON"),
        ("summary.json", lambda text: "[]", "no format_version"),
        ("summary.json", lambda text: text.replace('"format_version": 1', '"format_version": 9'), "Upgrade"),
        ("summary.json", lambda text: text.replace('"duration"', '"length"'), "'duration' is missing"),
        ("summary.json", lambda text: '{"format_version": 1, "kind": "reproduction"}', "not a run"),
        ("summary.json", lambda text: '{"format_version": 1, "kind": "sweep"}', "is missing"),
        ("timeline.csv", None, "timeline.csv: cannot be read"),
        ("timeline.csv", lambda text: "", "line 1: the header"),
        ("timeline.csv", lambda text: text.replace("\n", "\n0,1,nan,0,0,0\n", 1), "line 2: the row"),
        ("timeline.csv", lambda text: "".join(text.splitlines(True)[:50]), "cut short"),
        ("events.jsonl", lambda text: '{"event":"recompute"\n', "events.jsonl, line 1"),
    ],
)
def test_a_damaged_folder_is_refused_and_keeps_its_page(f2arm, saved, file, damage, words):
    page = (saved / "report.html").read_bytes()
    if damage is None:
        (saved / file).unlink()
    else:
        (saved / file).write_text(damage((saved / file).read_text()))
    done = f2arm("report", saved)
    assert done.returncode == 2 and words in done.stderr
    assert (saved / "report.html").read_bytes() == page


def test_a_run_whose_log_was_deleted_is_drawn_without_its_recomputations(f2arm, saved):
    (saved / "events.jsonl").unlink()
    assert f2arm("report", saved).returncode == 0
    assert "events.jsonl is missing" in (saved / "report.html").read_text()


def test_a_missing_folder_and_a_sweep_among_runs_are_refused(f2arm, saved):
    f2arm("tune", *INPUT, "--periods", "off", "--jobs", 1, "--out", "sweep")
    assert "nowhere: there is no such folder" in f2arm("report", saved, "nowhere").stderr
    assert "Only runs can be compared" in f2arm("report", saved, "sweep").stderr


def test_drawing_loads_neither_plotly_nor_the_compiler(saved):
    script = "import sys, pathlib, online.report.redraw as r; r.redraw([pathlib.Path('a')]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert {"plotly", "numba", "pandas"}.isdisjoint(loaded)


@pytest.mark.parametrize(
    ("known", "pairs"),
    [
        ([None] * 2, [(0, 1)]),
        ([None] * 30, [(0, leaf) for leaf in range(1, 30)]),
        ([None] * 6, [(0, 1), (2, 3), (4, 5)]),
        ([(5, 5)] * 4, [(0, 1), (1, 2), (2, 3)]),
        ([(0, 0), (0, 0), (9, 50), None], [(0, 1), (1, 2), (2, 3)]),
        ([None] * 1500, [(node, node // 2) for node in range(1, 1500)]),
    ],
)
def test_every_switch_gets_a_place_of_its_own(known, pairs):
    points = place_nodes(known, pairs)
    assert ((points >= 0) & (points <= 1)).all() and len(np.unique(points.round(5), axis=0)) == len(known)
