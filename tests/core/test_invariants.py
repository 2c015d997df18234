import json
import shlex
from pathlib import Path

import pytest

from online import Change, Join, Leave, Manager, Network
from online.algorithms.jfsrd import Jfsrd
from online.model import ClearRate
from online.testing import Checker, InvariantError, check
from online.testing.shrinking import shrink
from tests.core import plain


@pytest.mark.parametrize(
    ("algorithm", "examples", "settings"),
    [
        ("jfsrd", 150, {}),
        ("jfsrd", 40, {"margin": 0.2}),
        ("jfsrd", 25, {"updates": "full"}),
        ("jfsrd", 25, {"updates": "none"}),
        ("lean", 100, {}),
        ("lean", 40, {"margin": 0.2, "change_cost": 0}),
        ("lean", 25, {"updates": "full", "effort": 200}),
        ("lean", 25, {"updates": "none", "effort": 200}),
        ("baseline", 25, {}),
        ("baseline", 25, {"margin": 0.2}),
        ("exact", 12, {"effort": 0}),
        ("exact", 12, {"effort": 0, "margin": 0.2}),
        ("tcp", 25, {}),
    ],
    ids=str,
)
def test_the_invariants_hold(algorithm, examples, settings):
    check(algorithm, examples=examples, **settings)


@pytest.mark.parametrize("algorithm", ["jfsrd", "lean"])
def test_the_invariants_hold_among_many_flows_under_overload(algorithm):
    network, batches = plain.random_churn(8, 8, 40, 120, capacity=30)
    checker = Checker(network, algorithm)
    for batch in batches:
        checker.apply(batch)
    assert checker.manager.grants != checker.manager.demands


def test_no_repair_on_a_leave_is_caught_and_its_story_replays(monkeypatch, f2arm):
    on_leave = Jfsrd.on_leave
    monkeypatch.setattr(Jfsrd, "on_leave", lambda self: None)
    with pytest.raises(InvariantError, match="below its grant") as failure:
        check(examples=1000)
    *files, command = str(failure.value).split("--- ")[1:]
    for name, content in (file.split("\n", 1) for file in files):
        Path(name).write_text(content)
    arguments = [*shlex.split(command.splitlines()[1])[1:], "--out", "out", "--json"]

    def violated_at_the_end():
        assert json.loads(f2arm(*arguments).stdout)["events"] > 2
        return int(Path("out/timeline.csv").read_text().splitlines()[-1].split(",")[3])

    assert violated_at_the_end() > 0
    monkeypatch.setattr(Jfsrd, "on_leave", on_leave)
    assert violated_at_the_end() == 0


def test_a_failure_is_cut_down_to_the_events_that_it_needs(link, fig1):
    def new_checker():
        return Checker(link, policy=lambda flows, events: None)

    checker = new_checker()
    checker.apply([Join("f1", "a", "b", 1), Join("other", "b", "a", 5)])
    checker.apply([Leave("f1"), Change("other", 2), *fig1[1:]])
    checker.recompute()
    with pytest.raises(InvariantError) as failure:
        checker.apply(fig1[:1])
    assert shrink(failure.value, new_checker).steps == [fig1[1:], fig1[:1]]


def test_no_trace_back_of_rates_is_caught(monkeypatch):
    monkeypatch.setattr(Jfsrd, "trace_back", lambda self, flows: None)
    with pytest.raises(InvariantError, match="over capacity"):
        check(examples=1000)


def test_a_users_policy_passes_if_it_repairs_until_nobody_is_short_and_fails_if_it_stops_early():
    def thorough(flows, events):
        for flow in flows.rules:
            flows.control(flow)
        while short := flows.short():
            flows.control(short[0])

    def hasty(flows, events):
        for flow in [*flows.rules, *flows.short()]:
            flows.control(flow)

    check(policy=thorough, examples=30)
    with pytest.raises(InvariantError, match="below its grant"):
        check(policy=hasty, examples=1000)


LIES = {
    "a rule outlives flow 'f1'": ("apply", lambda real: lambda self, events: real(self, events)[:0]),
    "cleared, but had no rule": ("apply", lambda real: lambda self, events: [*real(self, events), ClearRate("f2")]),
    "but the manager has": ("rules", lambda real: property(lambda self: {"f2": 3.0})),
    "'f2' is granted 2": ("grants", lambda real: property(lambda self: real.fget(self) | {"f2": 2})),
    "'f2' has no saturated link": ("rates", lambda real: property(lambda self: {"f2": 5.0, "f3": 7.0})),
}


@pytest.mark.parametrize("words", LIES)
def test_each_check_can_fail(link, fig1, monkeypatch, words):
    checker = Checker(link)
    checker.apply(fig1)
    name, corrupt = LIES[words]
    monkeypatch.setattr(Manager, name, corrupt(getattr(Manager, name)))
    with pytest.raises(InvariantError, match=words):
        checker.apply([Leave("f1")])


def test_a_decrease_that_changes_a_rule_is_caught(fig1, monkeypatch):
    checker = Checker(Network.from_links([("a", "b", 12), ("b", "c", 12)]))
    checker.apply([*fig1, Join("f4", "b", "c", 1)])
    monkeypatch.setattr(Jfsrd, "update", lambda self, flows, events: self.recompute(flows))
    with pytest.raises(InvariantError, match="a decrease that freed no waiting flow"):
        checker.apply([Change("f1", 3)])
