"""What release bd1066b stored opens whole, and the same inputs give the same rules. record.py made the samples."""

import csv
import hashlib
import json
import shlex
import shutil
from itertools import groupby
from pathlib import Path

import pytest

from online import Manager, read_topology, read_trace

HERE = Path(__file__).parent
RULES = json.loads((HERE / "rules.json").read_text())
TIMINGS = {"decision_seconds_median", "decision_seconds_p99", "recompute_seconds", "compute_seconds", "wall_seconds"}
INCIDENTAL = {*TIMINGS, "front", "versions", "topology", "trace", "notes", "reason", "flags", "reused"}
"""These depend on the machine or on how the command was given, or are sentences."""


@pytest.fixture(autouse=True)
def stored(tmp_path):
    shutil.copytree(HERE / "stored", tmp_path, dirs_exist_ok=True)


@pytest.fixture
def succeed(f2arm):
    def run(command):
        done = f2arm(*shlex.split(command))
        assert done.returncode == 0, done.stderr
        return done

    return run


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def assert_kept(old, new, place="summary"):
    """Keys may have been added."""
    if isinstance(old, dict):
        for key in old.keys() - INCIDENTAL:
            assert_kept(old[key], new[key], f"{place}.{key}")
    elif isinstance(old, list):
        for index, pair in enumerate(zip(old, new, strict=True)):
            assert_kept(*pair, f"{place}[{index}]")
    else:
        assert new == (pytest.approx(old, rel=1e-9) if isinstance(old, float) else old), place


def assert_same_run(old, new):
    assert_kept(summary(old), summary(new))
    for name in "rules.csv", "timeline.csv":
        assert Path(new, name).read_bytes() == Path(old, name).read_bytes()
    logs = (list(map(json.loads, Path(folder, "events.jsonl").read_text().splitlines())) for folder in (old, new))
    assert_kept(*logs, "events.jsonl")


def columns(path):
    return set(next(csv.reader(Path(path).read_text(encoding="utf-8-sig").splitlines())))


@pytest.mark.parametrize("flags", RULES, ids=lambda flags: flags.partition("--algorithm ")[2])
def test_the_same_inputs_give_the_same_rules(succeed, flags):
    succeed(f"run {flags} --out new")
    assert hashlib.sha256(Path("new/rules.csv").read_bytes()).hexdigest() == RULES[flags]


@pytest.mark.parametrize("source", ["evening.toml", "run"])
def test_a_scenario_and_a_run_folder_repeat_their_run(succeed, source):
    succeed(f"run {source} --out new")
    assert_same_run("run", "new")


def test_a_comparison_of_generated_files_repeats_itself(succeed):
    succeed("run comparison --out new")
    for name in "tcp", "jfsrd":
        assert_same_run(f"comparison/{name}", f"new/{name}")


def test_the_generator_writes_the_same_files(succeed):
    succeed("generate --topology topozoo/Claranet --flows 20 --events 60 --load 0.95 --seed 1 --out new")
    for name in "topology.csv", "trace.csv":
        assert Path("new", name).read_bytes() == Path("made", name).read_bytes()


def test_a_sweep_is_repeated_in_its_own_folder(succeed):
    before, headings = summary("sweep"), columns("sweep/runs.csv")
    succeed("tune sweep --jobs 1 --out sweep")
    assert_kept(before, summary("sweep"))
    assert headings <= columns("sweep/runs.csv")


def test_a_reproduction_is_repeated_in_its_own_folder(succeed):
    before, samples = summary("reproduction"), Path("reproduction/samples.csv").read_bytes()
    succeed(
        "reproduce --samples 1 --algorithms baseline,jfsrd --loads 0.75 --routing shortest --jobs 1 --out reproduction"
    )
    assert_kept(before, summary("reproduction"))
    assert Path("reproduction/samples.csv").read_bytes() == samples


@pytest.mark.parametrize(
    ("folder", "words"),
    [("run", "Every key of a synthetic scenario"), ("comparison", "jfsrd"), ("sweep", "Recommended: jfsrd")],
)
def test_a_folder_is_drawn_again(succeed, folder, words):
    succeed(f"report {folder}")
    assert words in Path(folder, "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("algorithm", ["baseline", "jfsrd", "lean"])
def test_a_snapshot_goes_on_as_the_release_did(tmp_path, algorithm):
    saved = json.loads((tmp_path / "snapshots.json").read_text())[algorithm]
    network = read_topology(tmp_path / "made/topology.csv")
    manager = Manager.restore(network, saved["snapshot"])
    instants = groupby(read_trace(tmp_path / "made/trace.csv", network), lambda timed: timed.time)
    for events in [[timed.event for timed in instant] for _, instant in instants][saved["instants"] :]:
        manager.apply(events)
    assert manager.rules == saved["last_rules"]


def test_a_switches_file_keeps_its_meaning(f2arm_process):
    joins = [
        {"event": "join", "flow": f"f{port}", "src": "a", "dst": "b", "demand": demand, "match": {"protocol": port}}
        for port, demand in enumerate([6, 3, 3], 100)
    ]
    flags = "--topology", HERE.parents[1] / "traces/fig1-topology.csv", "--switches", "switches.toml", "--dry-run"
    done = f2arm_process("serve", *flags, input="".join(json.dumps(join) + "\n" for join in joins))
    assert done.returncode == 0, done.stderr
    for words in "max-rate=6300000", 'owner="lab"', "table=1,", "priority=60000", "netns/lab", "unix:b/db.sock":
        assert words in done.stderr
