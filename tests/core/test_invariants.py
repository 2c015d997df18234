"""The invariants hold for every algorithm, and each of them can fail."""

from dataclasses import replace
from typing import get_args

import hypothesis
import pytest

from online import Change, Join, Leave, Manager, Network
from online.algorithms.greedy import Greedy
from online.algorithms.jfsrd import Jfsrd
from online.model import ClearRate, Event, LinkDown, LinkUp, Reroute, SetCapacity
from online.testing import Checker, InvariantError, check, instants, networks
from online.testing.shrinking import shrink
from tests.core import plain


@pytest.mark.parametrize(
    ("algorithm", "examples", "settings"),
    [
        ("jfsrd", 25, {}),
        ("jfsrd", 8, {"margin": 0.2}),
        ("jfsrd", 4, {"updates": "full"}),
        ("jfsrd", 4, {"updates": "none"}),
        ("lean", 20, {"effort": 2000}),
        ("lean", 8, {"effort": 2000, "margin": 0.2, "change_cost": 0}),
        ("lean", 4, {"effort": 200, "updates": "full"}),
        ("lean", 4, {"effort": 200, "updates": "none"}),
        ("jfsrd", 4, {"hop_margin": 0.2}),
        ("lean", 4, {"effort": 200, "margin": 0.1, "hop_margin": 0.3}),
        ("lean", 10, {"effort": 2000, "rule_budget": 3, "margin": 0.1}),
        ("lean", 6, {"effort": 2000, "switch_budget": 2}),
        ("lean", 4, {"effort": 200, "rule_budget": 5, "switch_budget": 2, "enforce": "edge", "updates": "full"}),
        ("greedy", 4, {}),
        ("greedy", 4, {"rule_budget": 4, "switch_budget": 2, "enforce": "edge"}),
        ("baseline", 4, {"margin": 0.2}),
        ("exact", 5, {"effort": 0, "margin": 0.2, "steps": 8}),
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


@pytest.mark.parametrize(("step", "words"), [("on_leave", "below its grant"), ("trace_back", "over capacity")])
def test_a_missing_step_of_the_local_updates_is_caught(monkeypatch, step, words):
    monkeypatch.setattr(Jfsrd, step, lambda *arguments: None)
    with pytest.raises(InvariantError, match=words):
        check(examples=1000, draws=5, connections=False, measures=False, links=False)


def test_a_failure_is_cut_down_to_the_events_details_and_links_that_it_needs(fig1):
    def new_checker(network):
        return Checker(network, policy=lambda flows, events: None)

    checker = new_checker(Network.from_links([("a", "b", 12), ("b", "c", 12)]))
    checker.apply([Join("f1", "a", "b", 1), Join("other", "c", "a", 5)])
    checker.apply([Leave("f1"), Change("other", 2), *fig1[1:], LinkDown("b", "c")])
    checker.recompute()
    checker.restart()
    with pytest.raises(InvariantError) as failure:
        checker.apply([replace(fig1[0], priority=2, path=("a", "b"))])
    smallest = shrink(failure.value, new_checker)
    assert plain.capacities(smallest.network) == {("a", "b"): 9, ("b", "a"): 12}  # f2 only took up room
    assert smallest.steps == [fig1[2:], fig1[:1]]


def test_a_policy_passes_if_it_repairs_until_nobody_is_short_and_sees_only_the_events_that_it_asks_for():
    seen = set()

    def thorough(flows, events):
        seen.update((type(event), getattr(event, "connections", 1)) for event in events)
        for flow in flows.rules:
            flows.control(flow)
        while short := flows.short():
            flows.control(short[0])

    def hasty(flows, events):
        for flow in [*flows.rules, *flows.short()]:
            flows.control(flow)

    check(policy=thorough, examples=4)
    assert seen == {(Join, 1), (Change, 1), (Leave, 1)}
    check(policy=thorough, examples=4, connections=True, links=True)
    assert (Join, 2) in seen
    with pytest.raises(InvariantError, match="below its grant"):
        check(policy=hasty, examples=1000)


def test_the_check_draws_every_kind_of_event():
    tallies = []
    check("tcp", examples=6, progress=tallies.append)
    assert {kind.__name__ for kind in get_args(Event)} | {"recomputation", "restart"} == tallies[0].counts.keys()


@hypothesis.settings(max_examples=30, deadline=None, database=None, derandomize=True)
@hypothesis.given(hypothesis.strategies.data(), networks())
def test_the_strategies_draw_nothing_new_unless_asked(data, network):
    assert (len(network.nodes) <= 5, network.routing) == (True, "shortest")
    for event in data.draw(instants(Manager(network, "tcp"))):
        assert type(event) in (Change, Leave) or (event.connections, event.path) == (1, None)


def answering(change):
    return "apply", lambda real: lambda self, events: change(real(self, events))


def showing(name, change):
    return name, lambda real: property(lambda self: change(real.fget(self)))


def assert_caught(monkeypatch, checker, events, lie, words):
    name, corrupt = lie
    monkeypatch.setattr(Manager, name, corrupt(getattr(Manager, name)))
    with pytest.raises(InvariantError, match=words):
        checker.apply(events)


LIES = {
    "a rule outlives flow 'f1'": answering(lambda changes: []),
    "cleared, but had no rule": answering(lambda changes: [*changes, ClearRate("f2")]),
    "but the manager has": showing("rules", lambda rules: {"f2": 3.0}),
    "'f2' is granted 2, not 3.0: it keeps its grant": showing("grants", lambda grants: grants | {"f2": 2}),
    "'f2' has no saturated link": showing("rates", lambda rates: {"f2": 5.0, "f3": 7.0}),
}


@pytest.mark.parametrize("words", LIES)
def test_each_check_can_fail(link, fig1, monkeypatch, words):
    checker = Checker(link)
    checker.apply(fig1)
    assert_caught(monkeypatch, checker, [Leave("f1")], LIES[words], words)


@pytest.fixture
def triangle():
    """The way round, by c, has room for 8. `cut` has no other way."""
    checker = Checker(Network.from_links([("a", "b", 20), ("a", "c", 8), ("c", "b", 8), ("b", "d", 5)]), "greedy")
    checker.apply([Join("old", "a", "b", 6), Join("young", "a", "b", 6), Join("urgent", "a", "b", 6, priority=2)])
    checker.apply([Join("cut", "b", "d", 4), Join("beside", "b", "d", 1)])
    return checker


FAILURE, CUT, SQUEEZE = LinkDown("a", "b"), LinkDown("b", "d"), SetCapacity("a", "b", 8)
LINK_LIES = {
    "the moves are": (FAILURE, answering(lambda changes: changes[1:])),
    "but the manager reports .*'cut'": (FAILURE, answering(lambda changes: [Reroute("cut", ("b", "d")), *changes])),
    "before every move is reported": (FAILURE, answering(lambda changes: changes[::-1])),
    "'old' takes a>b, not a>c>b": (FAILURE, ("path", lambda real: lambda self, flow: ("a", "b"))),
    "to be down": (FAILURE, showing("down", lambda down: frozenset())),
    "'old' is granted 0, not 2.0: a new or moved": (FAILURE, showing("grants", lambda g: g | {"old": 0, "young": 2})),
    "'old' is granted 0, not 2.0: .* gives way": (SQUEEZE, showing("grants", lambda g: g | {"old": 0, "young": 2})),
    "said to have capacity 20": (SQUEEZE, showing("capacities", lambda capacities: capacities | {("a", "b"): 20})),
    "'cut' has a rule, but no route": (CUT, answering(lambda changes: changes[:2])),
}


@pytest.mark.parametrize("words", LINK_LIES)
def test_each_check_of_link_events_can_fail(triangle, monkeypatch, words):
    event, lie = LINK_LIES[words]
    assert_caught(monkeypatch, triangle, [event], lie, words)


def test_the_oracle_moves_flows_and_deals_grants_as_the_manual_says(triangle):
    def grants_after(*events):
        triangle.apply(events)
        return list(triangle.manager.grants.values())

    assert grants_after(FAILURE, CUT) == [2, 0, 6, 0, 0]
    assert grants_after(LinkUp("b", "a"), LinkUp("b", "d", oneway=True)) == [6, 6, 6, 4, 1]
    assert grants_after(SQUEEZE, FAILURE, LinkUp("a", "b")) == [2, 0, 6, 4, 1]


def test_a_route_that_is_not_among_the_shortest_is_caught_under_ecmp(triangle, monkeypatch):
    network, detour = triangle.manager.network.with_routing("ecmp"), ("a", "c", "b")
    monkeypatch.setattr(network.router, "route", lambda *ends: (detour, network.link_indices(detour)))
    with pytest.raises(InvariantError, match="routed over a>c>b, where the shortest way is a>b"):
        Checker(network).apply([Join("f1", "a", "b", 1)])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"rule_budget": 1}, "the rule budget is 1, but with 'far' 2 flows"),
        ({"switch_budget": 1}, "the switch budget is 1, but switch 'b' holds 2"),
        ({"switch_budget": 0, "enforce": "edge"}, "the switch budget is 0, but switch 'a' holds 1"),
    ],
)
def test_a_broken_budget_is_caught(monkeypatch, settings, words):
    monkeypatch.setattr("online.algorithms.flow_control.FlowControl.affordable", lambda self, flow: True)
    checker = Checker(Network.from_links([("a", "b", 12), ("b", "c", 12)]), "greedy", **settings)
    with pytest.raises(InvariantError, match=words):
        checker.apply([Join("near", "b", "c", 5), Join("far", "a", "c", 6), Join("small", "b", "c", 1)])


def test_a_flow_may_be_short_only_if_a_budget_has_no_rule_for_it(link, fig1):
    class Idle(Greedy):
        def solve(self, flows):
            pass

    Checker(link, Idle, rule_budget=0).apply(fig1)
    with pytest.raises(InvariantError, match="'f1' is below its grant"):
        Checker(link, Idle, rule_budget=1).apply(fig1)


def test_a_decrease_that_changes_a_rule_is_caught(fig1, monkeypatch):
    checker = Checker(Network.from_links([("a", "b", 12), ("b", "c", 12)]))
    checker.apply([*fig1, Join("f4", "b", "c", 1)])
    monkeypatch.setattr(Jfsrd, "update", lambda self, flows, events: self.recompute(flows))
    with pytest.raises(InvariantError, match="a decrease that freed no waiting flow"):
        checker.apply([Change("f1", 3)])


def test_a_memory_that_is_not_recalled_is_caught_and_the_message_says_that_it_takes_a_restart(monkeypatch):
    monkeypatch.setattr(Jfsrd, "recall", lambda self, memory: None)
    with pytest.raises(InvariantError, match=r"(?s)after a restart the manager answers.*The fault needs a restart"):
        check(examples=200)


def test_a_memory_that_is_not_json_is_caught(link):
    class Forgetful(Greedy):
        def memory(self):
            return {"flows": set()}

    with pytest.raises(InvariantError, match="not JSON data"):
        Checker(link, Forgetful).restart()
