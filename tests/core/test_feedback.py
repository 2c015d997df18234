import json
import random

import pytest

from online import Change, InputError, Join, Leave, LinkDown, Manager, Measure, Network, SetCapacity, SetRate


class Own:
    def solve(self, flows):
        while short := flows.short():
            flows.control(short[0])

    def update(self, flows, events):
        self.solve(flows)


ALGORITHMS = ["jfsrd", "paper", "lean", "greedy", Own]
LINKS = [("a", "b", 12), ("b", "c", 12), ("a", "d", 12), ("d", "e", 12), ("e", "c", 12)]


def neighbours(generation=0):
    return [Join(f"{src}{number}-{generation}", src, dst, 3) for src, dst in ("ab", "bc") for number in range(2)]


def started(algorithm="lean", **settings):
    """Every flow's fair share is 4, and its demand 3."""
    manager = Manager(Network.from_links(LINKS), algorithm, **settings)
    assert manager.apply([Join("long", "a", "c", 3), *neighbours()]) == []
    return manager


def replace_neighbours(manager, generation=0):
    for old, new in zip(neighbours(generation), neighbours(generation + 1), strict=True):
        manager.apply([Leave(old.flow), new])
    manager.recompute()


def restarted(manager):
    snapshot = json.loads(json.dumps(manager.snapshot(), allow_nan=False))
    return Manager.restore(
        manager.network, snapshot, Own if snapshot["control"]["algorithm"].endswith(":Own") else None
    )


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("rate", [2.84, 1, 0])
def test_a_flow_measured_short_is_controlled_and_stays_so(algorithm, rate):
    manager = started(algorithm)
    assert manager.apply([Measure("long", rate)]) == [SetRate("long", 3)]
    assert manager.fired[0] == "measured_short"
    manager = restarted(manager)
    assert manager.apply([Measure("long", 3)]) == manager.recompute() == []


def test_a_reading_within_the_tolerance_changes_nothing():
    manager = started(tolerance=0.2)
    manager.recompute()
    before = manager.snapshot()
    assert manager.apply([Measure("long", 2.41), Measure("a0-0", 9)]) == []
    assert (manager.fired, manager.snapshot()) == ((), before)


def test_a_flow_is_measured_against_its_grant_and_its_latest_demand():
    manager = started()
    manager.apply([Join("large", "d", "e", 20)])
    assert manager.apply([Measure("large", 12), Change("long", 1), Measure("long", 1)]) == []
    assert "measured_short" not in manager.fired
    assert manager.apply([Join("new", "a", "d", 5), Measure("new", 2)]) == [SetRate("new", 5)]


def test_without_local_updates_the_next_recomputation_acts():
    manager = started(updates="none")
    manager.recompute()
    assert manager.apply([Measure("long", 1)]) == [] and manager.stale
    assert manager.recompute() == [SetRate("long", 3)]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_noise_and_passing_flows_make_no_rule_flap(algorithm):
    manager, draw, changes = started(algorithm), random.Random(0), []
    for turn in range(100):
        changes += manager.apply([Measure("long", 3 * draw.gauss(0.95, 0.05))])
        manager.apply([Join("mouse", "d", "e", 0.1), Change("a0-0", draw.uniform(2.7, 3))])
        changes += manager.apply([Leave("mouse")]) + (manager.recompute() if turn % 10 == 0 else [])
    assert changes == [SetRate("long", 3)]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_lesson_fades_as_the_flows_around_it_are_replaced(algorithm):
    manager = started(algorithm)
    manager.apply([Measure("long", 1)])
    manager.apply([Join("elsewhere", "a", "e", 12), Leave("a0-0"), neighbours()[0]])
    manager.recompute()
    assert "long" in manager.rules
    replace_neighbours(manager)
    assert manager.rules == {} and manager.snapshot()["feedback"]["lessons"] == {}


@pytest.mark.parametrize(
    "events", [[LinkDown("a", "b")], [SetCapacity("a", "b", 40)], [Leave("long"), Join("long", "a", "c", 3)]]
)
def test_a_lesson_ends_with_the_path_the_capacity_or_the_flow(events):
    manager = started()
    manager.apply([Measure("long", 0.5)])
    manager.apply(events)
    manager.recompute()
    assert "long" not in manager.rules


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_flow_that_stays_low_under_its_rule_is_limited_and_gets_no_other(algorithm):
    manager = started(algorithm)
    manager.apply([Measure("long", 1)])
    assert manager.apply([Measure("long", 1.1)]) == [] and manager.limited == {}
    assert manager.apply([Measure("long", 1)]) == [] and manager.fired == ("measured_short", "limited")
    replace_neighbours(manager)
    manager = restarted(manager)
    assert manager.apply([Measure("long", 0.9)]) == [] and manager.rules == {}
    assert manager.limited == {"long": 1}
    assert manager.apply([Measure("long", 2)]) == [SetRate("long", 3)], "the limit has lifted"
    assert manager.limited == {}


@pytest.mark.parametrize("algorithm", ["greedy", "lean"])
def test_measurements_spend_no_more_than_the_budget(algorithm):
    manager = started(algorithm, rule_budget=1)
    for _ in range(3):
        manager.apply([Measure(flow, 1) for flow in manager.demands])
        assert manager.controlled == 1


@pytest.mark.parametrize("margins", [{"margin": 0.3}, {"hop_margin": 0.3}])
def test_a_lesson_counts_the_margins_as_part_of_its_headroom(margins):
    """A flow that gets two thirds of its share needs 1.5 times its grant, and a quarter more: 5.625 here."""
    manager = started("greedy", **margins)
    assert manager.apply([Measure("long", 8 / 3)]) == [SetRate("long", 3)]
    assert manager.apply([SetCapacity(src, dst, 13) for src, dst in ("ab", "bc")]) == []
    manager.apply([Change("long", 2.3)])
    assert "long" not in manager.rules, "a share of 4.33 covers 2.3 × 1.875"


def test_a_vanishing_demand_teaches_a_finite_headroom():
    manager = started()
    manager.apply([Change("long", 5e-324), Measure("long", 0), Join("tiny", "d", "e", 1e-310), Measure("tiny", 0)])
    assert restarted(manager).rules == manager.rules


@pytest.mark.parametrize("algorithm", ["jfsrd", "lean"])
def test_rules_do_not_pile_up_on_lasting_flows_that_are_measured_short_now_and_then(algorithm):
    manager, counts = Manager(Network.from_links([("a", "b", 200)]), algorithm), []
    manager.apply([Join(f"{kind}{number}", "a", "b", 3) for kind in ("lasting", "passing") for number in range(10)])
    manager.apply([Change(f"passing{number}", 9) for number in range(10)])
    for turn in range(100):
        manager.apply([Leave(f"passing{turn}"), Join(f"passing{turn + 10}", "a", "b", 9)])
        if turn % 10 == 0:
            manager.apply([Measure(f"lasting{turn // 10}", 1)])
        manager.recompute()
        counts.append(manager.controlled)
    assert 1 <= max(counts) <= 2


def test_an_edited_network_keeps_what_was_learned():
    manager = started()
    manager.apply([Measure("long", 1)])
    carried, changes = manager.carried_to(Network.from_links([("x", "y", 1), *LINKS]))
    assert changes == carried.recompute() == []
    replace_neighbours(carried)
    assert carried.rules == {}


def test_a_bad_measurement_changes_nothing():
    manager = started()
    before = manager.snapshot()
    with pytest.raises(InputError, match="'nobody' is measured but is not active"):
        manager.apply([Measure("long", 1), Measure("nobody", 1)])
    with pytest.raises(InputError, match="measured at -1"):
        Measure("long", -1)
    assert manager.snapshot() == before


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_restored_manager_learns_and_forgets_as_the_original_does(algorithm):
    draw, manager = random.Random(1), started(algorithm, effort=2000)
    for turn in range(60):
        flows = list(manager.demands)
        events = [Measure(flow, draw.uniform(0, 4)) for flow in draw.sample(flows, 2)]
        events += [Join(f"f{turn}", *draw.sample("abcde", 2), draw.uniform(0.5, 3))]
        events += [Leave(draw.choice(flows))] * (len(flows) > 20)
        twin = restarted(manager)
        assert twin.apply(events) == manager.apply(events)
        assert twin.snapshot() == manager.snapshot()
        assert all(manager.rates[flow] >= grant * (1 - 1e-9) for flow, grant in manager.grants.items())
