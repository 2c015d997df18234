"""What a sweep is told to try, and the periods that it derives."""

import numpy as np
import pytest

from online.experiments.tune.grid import grid, load_sweep
from online.experiments.tune.periods import Pace, derive_periods
from online.model import InputError, Join, Leave, Timed


def swept(source=None, **settings):
    return load_sweep(source, {"topology": "topozoo/Claranet"} | settings)[1]


def periods_for(flows, events, gap, start=0):
    pace = Pace()
    for number in range(flows):
        pace.note(Timed(start, Join(str(number), "a", "b", 1)))
    for number in range(1, events + 1):
        pace.note(Timed(start + number * gap, Join("x", "a", "b", 1) if number % 2 else Leave("x")))
    return derive_periods(pace)


@pytest.mark.parametrize("periods", ["off, 1min,10", [None, 60, "10s"], ("10", "OFF", 60.0)])
def test_periods_are_text_or_lists_and_are_put_in_order(periods):
    assert swept(periods=periods).periods == (10, 60, None)


def test_ranges_and_arrays_are_lists_too():
    read = swept(periods=np.array([5.0, 2.5]), seeds=range(3, 5))
    assert (read.periods, read.seeds) == ((2.5, 5), (3, 4))


@pytest.mark.parametrize(
    ("settings", "seeds"),
    [({}, (0,)), ({"seeds": "3"}, (0, 1, 2)), ({"seeds": 2, "seed": 7}, (7, 8)), ({"seeds": "4,2"}, (4, 2))],
)
def test_a_number_of_seeds_is_a_count_and_a_list_names_them(settings, seeds):
    assert swept(**settings).seeds == seeds


@pytest.mark.parametrize("rate", [0.5, "0.5/s", "30/min", "1800 / h", "5/10s"])
def test_a_rule_rate_may_name_its_unit_of_time(rate):
    assert swept(max_rule_rate=rate).max_rule_rate == 0.5


def test_drift_thresholds_stand_beside_the_periods_for_every_algorithm_and_margin():
    tried = grid(swept(periods="10,off", drifts="25,0.05", algorithms="jfsrd,lean", margins="0,20%"))
    schedules = [(10, None), (None, None), (None, 0.05), (None, 0.25)]
    names = "jfsrd", "lean"
    assert tried == [(name, margin, *when, None) for name in names for margin in (0, 0.2) for when in schedules]


def test_a_scenario_holds_the_sweep_and_a_flag_wins(tmp_path):
    file = tmp_path / "sweep.toml"
    file.write_text('compare = ["tcp", "lean"]\nperiods = [10, "off"]\nseeds = 2\nmax-controlled = 5\nmargin = "10%"')
    read = swept(file, periods="30")
    assert (read.algorithms, read.periods, read.seeds) == (("tcp", "lean"), (30,), (0, 1))
    assert (read.max_controlled, read.margins) == (5, (0.1,))
    assert swept(file, period=None).periods == (None,)
    file.write_text('seed = 1\nperiods = [10, "soon"]')
    with pytest.raises(InputError, match=r"sweep.toml, line 2: periods: 'soon'"):
        swept(file)


@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [
        ("--periods", "10,soon", "'soon'"),
        ("--periods", "60,1min", "twice"),
        ("--periods", "10,,60", "empty"),
        ("--periods", "0", "'0'"),
        ("--periods", "-5", "'-5'"),
        ("--algorithms", "jfsrd,leen", "Did you mean 'lean'"),
        ("--drifts", "0", "no growth"),
        ("--margins", "20", "20%"),
        ("--seeds", "0", "count of seeds"),
        ("--seeds", "1,-1", "-1"),
        ("--max-controlled", "-1", "below zero"),
        ("--max-rule-rate", "3/fortnight", "30/min"),
        ("--max-rule-rate", "3/0", "30/min"),
        ("--max-violation-seconds", "nan", "not a number"),
        ("--jobs", "0", "1 or more"),
    ],
)
def test_a_bad_flag_is_named_with_its_value_and_nothing_is_written(f2arm, tmp_path, flag, value, words):
    done = f2arm("tune", "--topology", "topozoo/Claranet", f"{flag}={value}", "--out", "out", "--json")
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert flag in done.stderr and words in done.stderr


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"period": 10, "periods": [20]}, "one of the two"),
        ({"seed": 1, "seeds": [2, 3]}, "one of the two"),
        ({"algorithms": "tcp,baseline", "updates": "local"}, "no local updates"),
        ({"periods": "1,2", "seeds": 6000}, "12,000 runs"),
        ({"perods": "1,2"}, "unknown key 'perods'"),
    ],
)
def test_settings_that_cannot_stand_together_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        grid(swept(**settings))


@pytest.mark.parametrize("gap", [1e-6, 0.003, 1, 300, 86400])
@pytest.mark.parametrize(("flows", "events"), [(1, 10), (60, 3000), (3000, 200)])
def test_derived_periods_fit_the_trace_at_any_time_scale(flows, events, gap):
    periods = periods_for(flows, events, gap)
    assert 2 <= len(periods) <= 7 and periods == sorted(set(periods))
    assert gap * 0.999 <= periods[0] and periods[-1] <= events * gap / 2 * 1.001


def test_derived_periods_lie_either_side_of_the_turnover_wherever_the_trace_starts():
    assert periods_for(60, 3000, 1) == periods_for(60, 3000, 1, start=1.7e9) == [5, 10, 30, 60, 120, 300, 900]


def test_a_trace_of_one_instant_has_no_period_to_try():
    assert periods_for(5, 0, 1) == []
