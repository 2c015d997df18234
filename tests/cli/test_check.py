import json
import shlex
import sys
from pathlib import Path

import pytest

ALGORITHMS = """
import random

class Thorough:
    def solve(self, flows):
        while short := flows.short():
            flows.control(short[0])

class Hasty:
    def solve(self, flows):
        for flow in flows.short():
            flows.control(flow)

class Erratic:
    def solve(self, flows):
        if random.SystemRandom().random() < 0.5:
            Thorough().solve(flows)

class BadAtRecomputing(Thorough):
    def recompute(self, flows):
        for flow in flows.rules:
            flows.release(flow)

class BadAtFailures(Thorough):
    def solve(self, flows):
        if not flows.down:
            super().solve(flows)

class Stale(Thorough):
    def update(self, flows, events):
        self.solve(flows)

class Crashing(Thorough):
    def solve(self, flows):
        super().solve(flows)
        return 1 / (len(flows.rules) < 2)
"""


@pytest.fixture
def check(f2arm):
    Path("my own.py").write_text(ALGORITHMS)
    return lambda name, *flags: f2arm("check", "--algorithm", f"my own.py:{name}", *flags)


def replayed(f2arm, done, *flags):
    assert done.returncode == 1, done.stderr
    return f2arm(*shlex.split(done.stdout.splitlines()[-1])[1:], *flags)


def test_a_pass_counts_what_was_tried_and_writes_nothing(check):
    figures = json.loads(check("Thorough", "--examples", 10, "--json").stdout)
    assert (figures["passed"], figures["cases"]) == (True, 10)
    assert all(figures.values()) and figures["median_flows"] >= 10
    assert {path.name for path in Path().iterdir()} == {"my own.py", "scenarios", "traces"}


@pytest.mark.parametrize("name", ["Hasty", "BadAtRecomputing", "BadAtFailures"])
def test_the_printed_command_replays_to_the_short_flow(check, f2arm, name):
    done = check(name, "--out", "a fault")
    assert "is below its grant" in done.stdout and done.stdout.splitlines()[-1] in Path("a fault/fault.txt").read_text()
    assert len(Path("a fault/trace.csv").read_text().splitlines()) < 9
    assert json.loads(replayed(f2arm, done, "--json").stdout)["violation_seconds"] >= 1


def test_an_exception_is_shown_with_the_users_traceback_and_replays(check, f2arm):
    done = check("Crashing", "--margin", "20%", "--seed", 3)
    assert "--topology fault-1/topology.csv" in done.stdout and "--margin 20% --seed 3" in done.stdout
    for shown in done.stdout, replayed(f2arm, done).stderr:
        assert "return 1 / (len(flows.rules) < 2)" in shown and "ZeroDivisionError" in shown


def test_rules_that_overbook_a_link_stop_the_replay_too(check, f2arm):
    done = check("Stale")
    again = replayed(f2arm, done)
    assert again.returncode == 1 and "is over capacity" in again.stderr and again.stderr.strip() in done.stdout


def test_a_fault_that_does_not_recur_is_reported_all_the_same(check):
    assert "is below its grant" in json.loads(check("Erratic", "--json").stdout)["problem"]


def test_link_events_can_be_left_out(check):
    figures = json.loads(check("BadAtFailures", "--examples", 5, "--without", "links", "--json").stdout)
    assert (figures["passed"], figures["links_down"]) == (True, 0)


def test_a_users_files_are_not_overwritten(check):
    Path("trace.csv").write_text("mine")
    done = check("Hasty", "--out", ".")
    assert (done.returncode, Path("trace.csv").read_text()) == (2, "mine") and "would overwrite" in done.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--examples", "0"], "--examples"),
        (["--without", "link"], "Did you mean 'links'?"),
        (["--algorithm", "laen"], "Did you mean 'lean'?"),
        (["--algorithm", "nowhere.py:Mine"], "nowhere.py"),
        (["--rule-budget", "3"], "cannot keep to a budget"),
    ],
)
def test_bad_input_is_refused(f2arm, flags, words):
    done = f2arm("check", *flags)
    assert done.returncode == 2 and words in done.stderr


def test_without_hypothesis_it_says_what_to_install(f2arm, monkeypatch):
    monkeypatch.delitem(sys.modules, "online.testing", raising=False)
    monkeypatch.setitem(sys.modules, "hypothesis", None)
    done = f2arm("check")
    assert done.returncode == 2 and "f2arm[testing]" in done.stderr
