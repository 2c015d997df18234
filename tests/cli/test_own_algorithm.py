"""A class of the user's, in solve, run and tune."""

import json
import sys
from pathlib import Path

import pytest

from online import InputError, run, tune

MINE = """
class Largest:
    obeys_budgets = True

    def solve(self, flows):
        while short := list(filter(flows.affordable, flows.short())):
            flows.control(max(short, key=flows.grants.get))

class Local(Largest):
    def update(self, flows, events):
        for flow in flows.rules:
            flows.control(flow)
        self.solve(flows)
        return [type(event).__name__ for event in events]

class Broken:
    def solve(self, flows):
        return {}["missing"]

class Negative:
    def solve(self, flows):
        flows.control("f1", -1)

class Chatty(Largest):
    def solve(self, flows):
        print("solving")
        super().solve(flows)

class Needy(Largest):
    def __init__(self, argument):
        pass

helper = 3
"""
TRAP = "open('loaded', 'w').close()\n" + MINE
CHURN = {"topology": "topozoo/Claranet", "flows": 20, "events": 60, "load": 0.95}
FLAGS = [word for name, value in CHURN.items() for word in (f"--{name}", value)]
FIG1 = "scenarios/fig1.toml"


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in "mine", "beside":
        sys.modules.pop(name, None)


def figures(summary):
    return [summary[name] for name in ("controlled_mean", "rule_changes", "violation_seconds")]


@pytest.mark.parametrize("name", ["mine.py:Largest", "./mine.py:Largest", "mine:Largest"])
def test_a_file_or_a_module_solves_as_greedy_does(result, name):
    own, greedy = (result("solve", *FLAGS[:4], "--algorithm", each) for each in (name, "greedy"))
    assert (own["algorithm"], own["flows"]) == (name, greedy["flows"]) and own["controlled"]


@pytest.mark.parametrize(
    "command", [["solve", FIG1], ["run", FIG1], ["tune", FIG1, "--jobs", 1], ["check", "--examples", 1]]
)
def test_what_a_class_prints_stays_out_of_the_json(f2arm, command):
    done = f2arm(*command, "--algorithm", "mine.py:Chatty", "--json")
    assert json.loads(done.stdout) and "solving" in done.stderr


def test_a_comparison_gives_each_class_a_folder_and_is_drawn_again(f2arm, result):
    Path("other").mkdir()
    Path("other/mine.py").write_text(MINE)
    names = "greedy,mine.py:Largest,other/mine.py:Largest,mine.py:Local"
    runs = result("run", *FLAGS, "--compare", names, "--out", "o")["runs"]
    assert [one["updates"] for one in runs] == ["full", "full", "full", "local"]
    assert len({Path("o", name, "rules.csv").read_bytes() for name in ("greedy", "Largest", "Largest-3")}) == 1
    assert {"Join", "Change", "Leave"} <= runs[3]["fired"].keys()
    Path("mine.py").write_text(TRAP)
    assert f2arm("report", "o").returncode == 0 and not Path("loaded").exists()
    assert "other/mine.py:Largest" in Path("o/report.html").read_text(encoding="utf-8")


def test_a_class_meets_link_failures_as_leaves_and_joins(result):
    summary = result("run", *FLAGS, "--link-mtbf", "10min", "--algorithm", "mine.py:Local", "--out", "o")
    assert Path("o/paths.csv").read_text().count("\n") > 1 and summary["violation_seconds"] == 0
    assert not {"LinkDown", "LinkUp"} & summary["fired"].keys()


def test_workers_run_a_named_class_and_one_passed_in_python_and_report_their_faults(f2arm):
    class Inline:
        def solve(self, flows):
            while short := flows.short():
                flows.control(max(short, key=flows.grants.get))

    algorithms = ["greedy", "mine.py:Largest", "mine:Largest", Inline, "mine.py:Broken"]
    with pytest.warns(RuntimeWarning, match=r'(?s)mine.py", line \d+, in solve.*KeyError.*mine.py:Broken failed'):
        records = tune(**CHURN, algorithms=algorithms, periods="off", jobs=2)
    assert [record["algorithm"].rpartition(".")[2] for record in records][1:] == [
        "py:Largest",
        "mine:Largest",
        "Inline",
    ]
    assert list(map(figures, records)) == [figures(run(**CHURN, algorithm=Inline, period=None))] * 4


def test_a_sweep_reuses_a_result_only_if_the_same_code_would_run(result):
    def sweep():
        summary = result("tune", FIG1, "--algorithm", "mine:Mine", "--jobs", 1, "--out", "o")
        return bool(summary["reused"]), summary["runs"][0]["controlled_max"]

    Path("mine.py").write_text(
        "from beside import FLOWS\nclass Mine:\n    def solve(self, flows):\n"
        "        for flow in list(flows.grants)[:FLOWS]:\n            flows.control(flow)"
    )
    Path("beside.py").write_text("FLOWS = 1")
    assert sweep() == (False, 1)
    Path("beside.py").write_text("FLOWS = 1 + 1")
    assert sweep() == (True, 1)  # Python imports a module once
    del sys.modules["mine"], sys.modules["beside"]
    assert sweep() == (False, 2)


@pytest.mark.parametrize(
    ("command", "key"),
    [
        *((command, "algorithm = 'trap.py:Largest'") for command in ("run", "solve", "tune", "emulate")),
        ("run", "algorithm = 'trap:Local'\nupdates = 'local'"),
        ("run", "compare = ['tcp', 'trap.py:Largest']"),
        ("tune", "compare = ['tcp', 'trap.py:Largest']"),
        ("tune", "algorithms = ['lean', 'trap.py:Largest']\nrule_budgets = [1, 2]"),
    ],
)
def test_a_scenario_never_loads_code_by_itself(f2arm, command, key):
    Path("trap.py").write_text(TRAP)
    Path("s.toml").write_text(f"topology = 'traces/fig1-topology.csv'\ntrace = 'traces/fig1.csv'\n{key}")
    done = f2arm(command, "s.toml")
    assert (done.returncode, Path("loaded").exists()) == (2, False)
    assert "s.toml, line 3" in done.stderr and "never loads code by itself" in done.stderr


@pytest.mark.parametrize(("command", "more"), [("run", ()), ("tune", ("--jobs", 1))])
def test_a_folder_repeats_itself_only_with_the_flag_that_its_refusal_prints(f2arm, result, monkeypatch, command, more):
    result(command, FIG1, "--algorithm", "mine.py:Largest", "--out", "o", *more)
    Path("mine.py").write_text(TRAP)
    monkeypatch.chdir("traces")
    done = f2arm(command, "../o", *more)
    assert (done.returncode, Path("loaded").exists()) == (2, False)
    result(command, "../o", "--algorithm", "tcp", *more)
    assert not Path("loaded").exists()
    result(command, "../o", *done.stderr.split()[-3:-1], *more)
    assert Path("loaded").exists()


def test_the_library_loads_no_code_from_a_scenario_either(f2arm):
    Path("s.toml").write_text("topology = 'topozoo/Claranet'\nalgorithm = 'mine.py:Largest'")
    with pytest.raises(InputError, match="never loads code"):
        run("s.toml")


@pytest.mark.parametrize("command", [["solve"], ["run", "--out", "o"], ["tune", "--jobs", 1]])
def test_an_exception_shows_the_users_lines_and_none_of_ours(f2arm, command):
    done = f2arm(*command, FIG1, "--algorithm", "mine.py:Broken")
    assert done.returncode == 1 and "mine.py:Broken failed" in done.stderr and not Path("o").exists()
    assert """return {}["missing"]""" in done.stderr and "KeyError" in done.stderr and "online" not in done.stderr


@pytest.mark.parametrize(
    ("source", "name", "status", "words"),
    [
        (MINE, "mine.py:Largets", 2, "Did you mean 'Largest'?"),
        (MINE, "mine.py:helper", 2, "is not an algorithm"),
        (MINE, "mine.py", 2, "FILE.py:NAME"),
        (MINE, "yours.py:Largest", 2, "yours.py: cannot read"),
        (MINE, "yours:Largest", 2, "no module 'yours'"),
        (MINE, "mine.py:Needy", 1, "missing 1 required positional argument"),
        (MINE, "mine.py:Negative", 1, "has rate -1"),
        ("class A:\n    def solve(", "mine.py:A", 1, 'mine.py", line 2'),
        ("import nowhere", "mine:A", 1, "No module named 'nowhere'"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_class_that_cannot_be_used_is_explained(f2arm, source, name, status, words):
    Path("mine.py").write_text(source)
    done = f2arm("run", FIG1, "--algorithm", name)
    assert done.returncode == status and words in done.stderr
