"""The front and the recommendation, on made-up figures."""

import random

import pytest

from online.experiments.scenario import load_scenario
from online.experiments.sweep import Outcome
from online.experiments.tune.grid import Setting
from online.experiments.tune.results import Trial, summarise
from online.settings.sweep import Sweep

SCENARIO = load_scenario(topology="topozoo/Claranet")


def trial(period, controlled, changes, *, algorithm="jfsrd", violations=0, compute=1, peak=None, seed=0):
    """A run of 100 flows for 1,000 s."""
    run = {"algorithm": algorithm, "period": period, "seed": seed, "duration": 1000, "active_mean": 100}
    run |= {"controlled_mean": controlled, "controlled_max": peak or controlled, "switch_rules_max": 1}
    run |= {"rule_changes": changes, "violation_seconds": violations, "compute_seconds": compute}
    run |= {"port_queues_max": 2, "rule_changes_per_event": 1, "unmet_megabits": 0, "demanded_megabits": 1}
    run |= {"recomputations": 1000 // period if period else 0}
    return Trial(Setting(algorithm, 0.0, period, None), seed, Outcome(run))


def judged(*trials, **limits):
    seeds = tuple({trial.seed for trial in trials})
    return summarise(SCENARIO, Sweep(seeds=seeds, **limits), trials, [])


def picked(summary, key="recommended"):
    return summary[key] and (summary[key]["algorithm"], summary[key]["period"])


CURVE = [trial(1, 10, 9000), trial(10, 10.9, 3000), trial(60, 14, 2000), trial(None, 40, 5000)]


def test_the_cheapest_setting_near_the_fewest_controlled_flows_is_recommended_with_its_reason():
    summary = judged(*CURVE)
    assert summary["flags"] == "--algorithm jfsrd --period 10s"
    assert summary["reason"] == (
        "Use jfsrd with period 10 s: it controls 10.9 flows on average at 3 rule changes a second, and the setting "
        "that controls fewest (jfsrd with period 1 s) saves only 8.3% for 200% more rule changes."
    )


@pytest.mark.parametrize(
    ("limits", "period"), [({"max_rule_rate": 2}, 60), ({"max_controlled": 10}, 1), ({"max_rule_rate": 3}, 10)]
)
def test_a_limit_moves_the_choice_and_may_be_met_exactly(limits, period):
    assert picked(judged(*CURVE, **limits)) == ("jfsrd", period)


def test_if_nothing_fits_the_nearest_is_named_with_each_limit_that_it_breaks():
    summary = judged(*CURVE, max_controlled=10.5, max_rule_rate=2.9)
    assert (summary["recommended"], summary["flags"], picked(summary, "nearest")) == (None, None, ("jfsrd", 10))
    assert (
        "peak at 10.9 (the limit is 10.5) and rule changes come to 3 a second (the limit is 2.9)" in summary["reason"]
    )


def test_an_excess_is_never_rounded_down_to_its_limit():
    assert "2.001 a second (the limit is 2)" in judged(trial(1, 1, 2001), max_rule_rate=2)["reason"]


def test_the_limit_on_controlled_flows_is_on_the_peak_of_every_seed():
    first = [trial(1, 5, 10, peak=8), trial(1, 5, 10, peak=11, seed=1)]
    second = [trial(60, 7, 20, peak=10), trial(60, 7, 20, peak=10, seed=1)]
    assert picked(judged(*first, *second)) == ("jfsrd", 1)
    assert picked(judged(*first, *second, max_controlled=10)) == ("jfsrd", 60)


@pytest.mark.parametrize(("controlled", "changes"), [(20, 1000), (19.9, 995), (21, 1000), (19.8, 5000)])
def test_off_is_recommended_when_recomputing_does_not_help(controlled, changes):
    summary = judged(trial(10, controlled, changes), trial(None, 20, 1000))
    assert picked(summary) == ("jfsrd", None) and summary["reason"].endswith("recomputing does not help.")


def test_a_period_that_saves_only_rule_changes_still_beats_off():
    assert picked(judged(trial(10, 20, 900), trial(None, 20, 1000))) == ("jfsrd", 10)


def test_controlling_nothing_wins_only_where_no_flow_suffers_or_the_user_allows_it():
    def tcp(violations):
        return trial(None, 0, 0, algorithm="tcp", violations=violations)

    assert picked(judged(tcp(0), *CURVE)) == ("tcp", None)
    assert picked(judged(tcp(0.1), *CURVE)) == ("jfsrd", 10)
    assert picked(judged(tcp(500), *CURVE, max_violation_seconds=500)) == ("tcp", None)
    assert picked(judged(tcp(500), *CURVE, max_controlled=9), "nearest") == ("jfsrd", 1)
    assert [one["front"] for one in judged(tcp(500), *CURVE)["candidates"]] == [False, True, True, True, False]


def test_slight_violations_from_a_delay_do_not_rule_a_setting_out_but_large_ones_do():
    def lean(violations):
        return trial(None, 5, 500, algorithm="lean", violations=violations)

    assert picked(judged(trial(10, 11, 3000, violations=20), lean(90))) == ("lean", None)
    assert picked(judged(trial(10, 11, 3000, violations=20), lean(110))) == ("jfsrd", 10)


def test_a_setting_that_lost_a_seed_is_not_compared_but_its_other_runs_are_kept():
    lost = Trial(Setting("jfsrd", 0.0, 1, None), 1, Outcome(error="it broke"))
    summary = judged(trial(1, 1, 1), lost, trial(60, 7, 20), trial(60, 9, 20, seed=1))
    assert picked(summary) == ("jfsrd", 60) and len(summary["runs"]) == 3
    assert [(failure["period"], failure["seed"]) for failure in summary["failures"]] == [(1, 1)]
    assert summary["candidates"][0]["controlled_mean"] == {"mean": 8, "ci95": pytest.approx(12.706, abs=1e-3)}


@pytest.mark.parametrize("seed", range(60))
def test_on_random_figures_the_front_and_the_choice_match_their_definitions(seed):
    draw = random.Random(seed)
    costs = {period: tuple(draw.randint(8, 14) for _ in range(3)) for period in [*range(1, draw.randint(1, 12)), None]}
    most = draw.randint(8, 14)

    def sweep(speed):
        trials = (
            trial(period, flows, changes, compute=speed(time)) for period, (flows, changes, time) in costs.items()
        )
        return judged(*trials, max_rule_rate=most / 1000)

    def beaten(own, others):
        return any(other != own and all(a <= b for a, b in zip(other, own, strict=True)) for other in others)

    summary = sweep(float)
    assert [one["front"] for one in summary["candidates"]] == [
        not beaten(own, costs.values()) for own in costs.values()
    ]
    fitting = [cost[:2] for cost in costs.values() if cost[1] <= most]
    assert (summary["recommended"] is None) == (not fitting) == (summary["nearest"] is not None)
    if fitting:
        chosen = costs[summary["recommended"]["period"]][:2]
        assert chosen in fitting and not beaten(chosen, fitting) and chosen[0] <= 1.1 * min(fitting)[0]
    assert sweep(lambda time: 1 / time)["reason"] == summary["reason"]
