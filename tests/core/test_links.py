"""The manager, as links fail, return and change their capacity."""

import json
import math

import pytest

from online import (
    Change,
    ClearRate,
    InputError,
    Join,
    Leave,
    LinkDown,
    LinkUp,
    Manager,
    Network,
    Reroute,
    SetCapacity,
    SetRate,
)
from online.algorithms.registry import ALGORITHMS
from tests.core import plain
from tests.core.changing import Twin, random_changes

DIRECT, DETOUR = ("a", "b"), ("a", "c", "b")


@pytest.fixture
def triangle():
    return Network.from_links([("a", "b", 12), ("a", "c", 12), ("c", "b", 12)])


def managing(network, joins, algorithm="greedy"):
    manager = Manager(network, algorithm)
    manager.apply(joins)
    return manager


def moves(decisions):
    return {decision.flow: decision.path for decision in decisions if isinstance(decision, Reroute)}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_paths_and_grants_are_the_twins_and_nobody_is_short(algorithm):
    cut_off = moved = 0
    for seed in range(2 if algorithm == "exact" else 6):
        network, instants = random_changes(seed, flows=6 if algorithm == "exact" else 12)
        manager, twin, rules = Manager(network, algorithm, effort=200), Twin(network), {}
        for number, events in enumerate(instants):
            decisions, expected = manager.apply(events), twin.apply(events)
            joined = {event.flow for event in events if isinstance(event, Join)}
            assert {flow: path for flow, path in moves(decisions).items() if flow not in joined} == expected
            assert {flow: manager.path(flow) for flow in manager.grants} == twin.paths
            assert (manager.grants, manager.capacities, manager.down) == (twin.grants, twin.capacity, twin.down)
            for decision in [*decisions, *(manager.recompute() if number % 10 == 9 else ())]:
                if isinstance(decision, SetRate):
                    rules[decision.flow] = decision.rate
                elif isinstance(decision, ClearRate):
                    del rules[decision.flow]
            assert rules == manager.rules
            assert all(twin.paths[flow] for flow in rules)
            for link, capacity in twin.capacity.items():
                assert sum(rules[flow] for flow in rules if link in plain.hops(twin.paths[flow])) <= capacity + 1e-9
            assert manager.rates == pytest.approx(twin.rates(rules))
            assert algorithm == "tcp" or twin.short(rules) == []
            cut_off, moved = cut_off + (() in expected.values()), moved + len(expected)
    assert cut_off and moved > 20


@pytest.mark.parametrize("algorithm", ["greedy", "jfsrd", "lean"])
def test_a_restored_manager_goes_on_as_the_first_would(algorithm):
    network, instants = random_changes(3)
    manager = Manager(network, algorithm, effort=200)
    for events in instants:
        restored = Manager.restore(network, json.loads(json.dumps(manager.snapshot())))
        assert restored.apply(events) == manager.apply(events)


def test_a_flow_detours_with_its_rule_and_returns(triangle, fig1):
    manager = managing(triangle, fig1)
    assert manager.apply([LinkDown("b", "a")]) == [Reroute(join.flow, DETOUR) for join in fig1]
    assert manager.rules == {"f1": 6}
    assert manager.apply([LinkUp("a", "b")]) == [Reroute(join.flow, DIRECT) for join in fig1]


def test_a_given_path_is_left_only_while_it_is_broken(triangle):
    manager = managing(triangle, [Join("f", "a", "b", 1, path=DETOUR)])
    assert manager.apply([LinkDown("a", "b")]) + manager.apply([LinkUp("a", "b")]) == []
    late = Join("late", "a", "b", 1, path=DETOUR)
    assert moves(manager.apply([late, LinkDown("c", "b")])) == {"f": DIRECT, "late": DIRECT}
    assert moves(manager.apply([LinkUp("c", "b")])) == {"f": DETOUR, "late": DETOUR}


def test_oneway_leaves_the_other_direction(triangle):
    manager = managing(triangle, [Join("there", "a", "b", 9), Join("back", "b", "a", 9)])
    assert moves(manager.apply([LinkDown("a", "b", oneway=True)])) == {"there": DETOUR}
    manager.apply([SetCapacity("a", "b", 1, oneway=True)])
    assert manager.grants == {"there": 9, "back": 9}


def test_a_link_keeps_its_capacity_while_it_is_down(link):
    manager = managing(link, [Join("f", "a", "b", 20), SetCapacity("a", "b", 7)])
    for events, grant in ([LinkDown("a", "b")], 0), ([LinkUp("a", "b")], 7):
        manager.apply(events)
        assert manager.grants == {"f": grant}
    manager.apply([LinkDown("a", "b"), SetCapacity("a", "b", 15)])
    manager.apply([LinkUp("a", "b")])
    assert manager.grants == {"f": 15}


def test_flows_that_move_are_granted_by_priority_and_age_from_what_the_others_leave(triangle):
    stays = Join("stays", "a", "c", 3, priority=0.1)
    manager = managing(
        triangle, [*(Join(f, "a", "b", 4, 1 + (f == "urgent")) for f in ("old", "young", "urgent")), stays]
    )
    manager.apply([LinkDown("a", "b")])
    assert manager.grants == {"old": 4, "young": 1, "urgent": 4, "stays": 3}


@pytest.mark.parametrize(("capacity", "grants"), [(10, [2, 4, 4]), (5, [0, 4, 1]), (0, [0, 0, 0])])
def test_the_lowest_priority_gives_way_first_and_then_the_youngest(link, capacity, grants):
    manager = managing(link, [Join("low", "a", "b", 4, 0.5), Join("old", "a", "b", 4), Join("young", "a", "b", 4)])
    manager.apply([SetCapacity("a", "b", capacity)])
    assert list(manager.grants.values()) == grants
    manager.apply([SetCapacity("a", "b", 12)])
    assert list(manager.grants.values()) == [4, 4, 4]


def test_a_flow_with_no_route_has_no_grant_and_no_rule_and_may_change_and_leave(link, fig1):
    manager = managing(link, fig1)
    assert manager.apply([LinkDown("a", "b")]) == [*(Reroute(join.flow, ()) for join in fig1), ClearRate("f1")]
    assert manager.apply([Join("f4", "a", "b", 1), Change("f2", 2), Leave("f3")]) == [Reroute("f4", ())]
    assert manager.grants == manager.rates == {"f1": 0, "f2": 0, "f4": 0}
    manager.apply([LinkUp("a", "b")])
    assert manager.grants == {"f1": 6, "f2": 2, "f4": 1}


@pytest.mark.parametrize("algorithm", ["greedy", "jfsrd", "lean"])
def test_repeating_a_link_event_or_undoing_it_within_the_instant_changes_nothing(triangle, fig1, algorithm):
    manager = managing(triangle, [*fig1, LinkDown("a", "b")], algorithm)
    manager.recompute()
    undone = [LinkUp("a", "b"), LinkDown("a", "b")]
    for events in [LinkDown("b", "a")], [LinkUp("a", "c")], [SetCapacity("a", "c", 12)], undone:
        assert (manager.apply(events), manager.stale) == ([], False)
    assert len(moves(manager.apply([LinkUp("a", "b")]))) == 3


def test_under_ecmp_a_failure_moves_only_the_flows_that_crossed_it():
    spines = "x", "y", "z"
    network = Network.from_links([(leaf, spine, 100) for leaf in "ab" for spine in spines], routing="ecmp")
    manager = managing(network, [Join(f"f{number}", "a", "b", 1) for number in range(60)])
    crossed = {flow for flow in manager.grants if manager.path(flow)[1] == "x"}
    moved = moves(manager.apply([LinkDown("x", "b")]))
    assert (moved.keys(), {path[1] for path in moved.values()}) == (crossed, {"y", "z"})


def test_an_algorithm_sees_a_move_as_a_leave_and_a_join(triangle):
    seen = []
    manager = Manager(triangle, "tcp", policy=lambda flows, events: seen.append(list(events)))
    for event in Join("f", "a", "b", 1), LinkDown("a", "b"), LinkDown("a", "c"), Leave("f"):
        manager.apply([event])
    assert seen[1:] == [[Leave("f"), Join("f", "a", "b", 1, path=DETOUR)], [Leave("f")], []]


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (LinkDown("a", "nowhere"), "node 'nowhere' is not in the topology"),
        (LinkUp("a", "a"), "no link between 'a' and 'a'"),
        (SetCapacity("b", "b", 1, oneway=True), "no link from 'b' to 'b'"),
        (Leave("nobody"), "flow 'nobody' leaves but is not active"),
    ],
)
def test_nothing_of_an_instant_with_a_bad_event_applies(triangle, fig1, event, words):
    manager = managing(triangle, fig1)
    before = manager.snapshot()
    with pytest.raises(InputError, match=words) as refusal:
        manager.apply([LinkDown("a", "b"), SetCapacity("a", "c", 1), Leave("f2"), event])
    assert (refusal.value.index, manager.snapshot()) == (3, before)


@pytest.mark.parametrize("capacity", [-1, math.nan, math.inf])
def test_a_capacity_that_is_no_rate_is_refused(capacity):
    with pytest.raises(InputError, match=f"link 'a' -> 'b' gets capacity {capacity}. Give a rate from 0"):
        SetCapacity("a", "b", capacity)
