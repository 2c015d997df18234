import pytest

from online import Change, ClearRate, Join, Leave, Manager, Network, SetRate
from online.algorithms.jfsrd.phases import Phases
from tests.core import plain
from tests.core.test_jfsrd import fig_2


@pytest.fixture
def awake():
    """Fig. 1 with room to spare: f1 is controlled at 8, and the others get 3 for their 2."""
    manager = Manager(Network.from_links([("a", "b", 14), ("c", "d", 12), ("d", "e", 6)]))
    manager.apply([Join("f1", "a", "b", 8), Join("f2", "a", "b", 2), Join("f3", "a", "b", 2)])
    assert (manager.fired, manager.rules) == (("first_jfsrd",), {"f1": 8})
    return manager


def test_nothing_happens_until_a_demand_is_first_unmet(link):
    manager = Manager(link)
    assert manager.apply([Join("f1", "a", "b", 6), Join("f2", "a", "b", 3)]) == []
    assert (manager.fired, manager.recompute(), manager.fired) == (("dormant",), [], ("dormant",))
    assert manager.apply([Join("f3", "a", "b", 3)]) == [SetRate("f1", 6)]
    assert manager.fired == ("first_jfsrd",)


def test_an_increase_that_is_still_met_changes_nothing(awake):
    assert (awake.apply([Change("f2", 3)]), awake.fired) == ([], ("increase_met",))


def test_an_increase_that_is_not_met_controls_the_flow(awake):
    assert (awake.apply([Change("f2", 4)]), awake.fired) == ([SetRate("f2", 4)], ("increase_unmet",))


def test_a_controlled_flow_that_outgrows_its_rule_gets_a_new_one(awake):
    assert (awake.apply([Change("f1", 9)]), awake.fired) == ([SetRate("f1", 9)], ("increase_unmet",))


def test_a_decrease_changes_nothing(awake):
    assert (awake.apply([Change("f1", 1)]), awake.fired) == ([], ("decrease",))


def test_a_leave_takes_its_rule_along(awake):
    assert (awake.apply([Leave("f1")]), awake.fired) == ([ClearRate("f1")], ("leave_met",))


def test_a_leave_that_starves_a_neighbour_controls_it(awake):
    awake.apply([Join("brake", "d", "e", 3), Join("through", "c", "e", 3)])
    awake.apply([Join("large", "c", "d", 6)])
    assert (awake.apply([Change("large", 9)]), awake.rules) == ([], {"f1": 8})
    assert (awake.apply([Leave("brake")]), awake.fired) == ([SetRate("large", 9)], ("leave_unmet",))


def test_a_newcomer_that_needs_no_rule_is_released_within_the_instant(awake):
    assert (awake.apply([Join("f4", "a", "b", 2)]), awake.fired) == ([], ("join",))


def test_a_join_traces_back_raised_rates_and_released_flows():
    network, joins = fig_2()
    manager = Manager(network)
    manager.apply(joins)
    assert manager.rules["f0"] > 10
    manager.apply([Join("f6", "a", "c", 4)])
    assert manager.rates == {"f0": 10, "f1": 18, "f2": 20, "f3": 28, "f4": 30, "f5": 50, "f6": 4}
    assert "f4" in manager.rules


def test_a_traced_back_flow_whose_grant_has_just_grown_fits_on_its_other_links():
    manager = Manager(Network.from_links([("a", "b", 10), ("b", "c", 11)]), margin=0.2)
    manager.apply([Join("raised", "a", "b", 5), Join("gone", "a", "b", 5)])
    manager.apply([Join("through", "a", "c", 1)])
    manager.apply([Leave("gone")])
    manager.apply([Join("idle", "a", "b", 0)])
    assert manager.rules["raised"] > 5
    assert "through" not in manager.rules
    manager.apply([Change("through", 5), Join("beside", "b", "c", 0.5)])
    assert (manager.rates["raised"], manager.rates["through"]) == (5, 5)


def test_the_periodic_recomputation_drops_what_local_updates_left(awake):
    awake.apply([Change("f1", 2)])
    assert (awake.recompute(), awake.fired) == ([ClearRate("f1")], ("periodic",))


def test_local_updates_select_no_flows_and_reach_far_rules_only_to_control_the_short(monkeypatch):
    network, batches = plain.random_churn(3, 30, 150, 300, capacity=130)
    manager = Manager(network)
    manager.apply(batches[0])
    assert manager.fired == ("first_jfsrd",)
    monkeypatch.delattr(Phases, "select_flows")
    near_changes = 0
    for batch in batches[1:]:
        before, grants = manager.rules, manager.grants
        changes = manager.apply(batch)
        if isinstance(batch[0], Join) and grants.items() <= manager.grants.items():
            near = set(plain.hops(manager.path(batch[0].flow)))
            for change in changes:
                if near.isdisjoint(plain.hops(manager.path(change.flow))):
                    assert change == SetRate(change.flow, grants[change.flow])
                    assert before.get(change.flow, change.rate) >= change.rate
                else:
                    near_changes += 1
    assert near_changes > 50


def test_updates_full_solves_afresh_and_none_waits_for_the_recomputation(link, fig1):
    full, none = Manager(link, updates="full"), Manager(link, updates="none")
    assert (full.apply(fig1), full.fired) == ([SetRate("f1", 6)], ("full",))
    assert full.apply([Change("f1", 3)]) == [ClearRate("f1")]
    assert (none.apply(fig1), none.recompute()) == ([], [SetRate("f1", 6)])
    assert none.apply([Leave("f1")]) == [ClearRate("f1")]
