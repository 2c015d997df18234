import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from online import InputError, load_scenario
from online.experiments.unused import unused_settings

HEAD = 'topology = "topozoo/Claranet"\n'
EVERYTHING = f"""{HEAD}routing = "officer"
capacity = "10G"
scale = 2
compare = ["tcp", "lean"]
margin = "7%"
effort = 1_000
change-cost = 0.5
time_limit = "2min"
period = "off"
recompute_on_drift = 15
delay = "250ms"
duration = "2h"
demands = "classes"
daily = 0.3
lenient = true

[[mix]]
name = "calls"
demand = "64 kbit/s"

[[flash_crowds]]
start = "1min"
duration = 30
flows = 9
node = 14

[[classes]]
name = "web"
port = [80, "8000-8080"]
demand = "1.5M"
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, encoding="utf-8", name="s.toml", **flags):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(text.encode(encoding))
        return load_scenario(name, **flags)

    return load


def test_values_are_read_with_their_units(load):
    scenario = load(EVERYTHING)
    wanted = {"capacity": 10_000, "margin": 0.07, "effort": 1000, "change_cost": 0.5, "time_limit": 120, "period": None}
    wanted |= {"recompute_on_drift": 0.15, "delay": 0.25, "duration": 7200, "daily": 0.3, "compare": ("tcp", "lean")}
    assert {name: getattr(scenario, name) for name in wanted} == wanted
    assert (scenario.mix[0].demand, scenario.classes[0].demand) == (0.064, 1.5)
    assert (scenario.flash_crowds[0].start, scenario.flash_crowds[0].node) == (60, "14")


def test_the_settings_of_a_summary_read_back_as_the_same_scenario(load):
    scenario = load(EVERYTHING)
    again = load(json.dumps({"format_version": 1, "settings": scenario.settings()}), name="summary.json")
    assert dict(again) == dict(scenario) == dict(scenario.replace())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_scenario_saved_on_windows_reads_the_same(load, encoding):
    assert dict(load(EVERYTHING.replace("\n", "\r\n"), encoding)) == dict(load(EVERYTHING))


def test_paths_are_relative_to_the_file_and_those_of_flags_to_the_current_folder(load):
    scenario = load('topology = "../maps/net.csv"\ntrace = "day"\nout = "o"', name="in/s.toml", prefix_map="p.csv")
    assert (scenario.topology, scenario.trace, scenario.out) == ("maps/net.csv", "in/day", "in/o")
    assert scenario.prefix_map == "p.csv"
    assert load(HEAD, name="in/s.toml").topology == "topozoo/Claranet"


@pytest.mark.parametrize(
    ("text", "flags", "wanted"),
    [
        ("period = 5", {"period": "off"}, {"period": None}),
        ("time_limit = 5", {"time_limit": "off"}, {"time_limit": None}),
        ("load = 0.5", {"capacity": "1G"}, {"target_load": None, "capacity": 1000}),
        ("capacity = 5", {"load": "0.5"}, {"target_load": 0.5, "capacity": None}),
        ("flows = 9\nlife = 4\ndescription = 'nine'", {"trace": "t.csv"}, {"source": "t.csv", "description": None}),
        ("trace = 't.csv'", {"flows": "9"}, {"source": None, "flows": 9, "target_load": 0.8}),
        ("duration = 9", {"events": "5"}, {"duration": None, "events": 5}),
        ("updates = 'local'", {"algorithm": "tcp"}, {"updates": None}),
        ("compare = 'tcp,lean'", {"algorithm": "exact"}, {"compare": (), "algorithm": "exact"}),
        ("algorithm = 'exact'", {"compare": "tcp, Lean"}, {"compare": ("tcp", "lean")}),
    ],
)
def test_a_flag_wins_also_over_settings_that_cannot_stand_beside_it(load, text, flags, wanted):
    scenario = load(HEAD + text, **flags)
    assert {name: getattr(scenario, name) for name in wanted} == wanted


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("\nalgoritm = 'lean'", 3, "unknown key 'algoritm'. Did you mean 'algorithm'?"),
        ("max_controled = 3", 2, "Did you mean 'max_controlled'?"),
        ("[control]\nperiod = 5", 2, "top level"),
        ("period = 60s", 2, "in quotes"),
        ("period =\xa05", 2, "no-break spaces"),
        ("period = “60s”", 2, "curly quotes"),
        ('trace = "C:\\data\\day.csv"', 2, "single quotes"),
        ("period = 'soon'", 2, "'soon' is not a duration"),
        ("period = true", 2, "is not a duration"),
        ("seed = 1\nseed = 2", 3, "not TOML"),
        ("change_cost = 1\nchange-cost = 2", 2, "set twice"),
        ("margin = 20", 2, "as 20%"),
        ("recompute_on_drift = 0", 2, "no growth"),
        ("scale = nan", 2, "not a number"),
        ("flows = '10k'", 2, "not a whole number"),
        ("lenient = 'yes'", 2, "neither true nor false"),
        ("lives = 'paretto'", 2, "Did you mean 'pareto'?"),
        ("compare = []", 2, "empty"),
        ("algorithm = 'tcp'\ncompare = ['lean']", 3, "Give one of them"),
        ("algorithm = 'tcp'\nupdates = 'local'", 3, "no local updates"),
        ("load = 0.8\ncapacity = 5", 3, "Give one of the two"),
        ("trace = 't.csv'\nlife = 5", 3, "shapes synthetic traffic"),
        ("format_version = 2", 2, "Upgrade f2arm"),
        ("[classes]\nname = 'a'", 2, "double brackets"),
        ("[[classes]]\nname = 'a'\n[[classes]]\nname = 'b'\nprot = 6", 6, "Did you mean"),
        ("[[classes]]\nname = 'a'\nport = 70000", 2, "'70000'"),
        ("[[flash_crowds]]\nstart = 1\nflows = 2", 2, "has no duration"),
    ],
)
def test_a_fault_is_reported_with_its_line(load, text, line, words):
    with pytest.raises(InputError) as refusal:
        load(HEAD + text)
    assert str(refusal.value).startswith(f"s.toml, line {line}: ")
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "encoding", "words"),
    [
        ("# nothing\n", "utf-8", "is empty"),
        ("seed = 1", "utf-8", "no topology"),
        ('{"a": 1}', "utf-8", "neither a TOML scenario nor"),
        (HEAD + "# Zürich", "cp1252", "line 2: this is not UTF-8"),
        ("a = " + "[" * 5000, "utf-8", "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_is_no_scenario_is_refused(load, text, encoding, words):
    with pytest.raises(InputError, match=words):
        load(text, encoding)


def test_a_bad_flag_is_blamed_and_not_the_file(load):
    with pytest.raises(InputError, match=r"^--period: 'x'"):
        load(HEAD + "period = 5", period="x")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("effort = 5\ntime_limit = 1", ["effort", "time_limit"]),
        ("effort = 5\nchange_cost = 1\ncompare = 'tcp,lean'", []),
        ("tail = 2\nday = 60", ["tail", "day"]),
        ("[[mix]]\nname = 'a'\ndemand = 1", ["mix"]),
        ("periods = '10,60'", ["periods"]),
    ],
)
def test_a_setting_that_changes_nothing_is_pointed_out(load, text, named):
    notes = unused_settings(load(HEAD + text))
    assert [note.split("setting ")[1].split()[0].rstrip(".") for note in notes] == named


VALUES = ["0", "-1", "1e400", "nan", "true", "''", "'off'", "'\\u0000'", "[]", "[1]", "[[]]", "[{}]", "{}", "{a = 1}"]
VALUES += ["1979-05-27", "07:32:00", "9" * 5000, "'~nobody/x'", "'10%'", "'a,b'", "['1,2,3']", "[{name = 1}]"]


def test_any_value_of_any_key_gives_a_scenario_or_an_input_error_in_the_file(load):
    accepted = 0
    for key in dict(load(HEAD)):
        for value in VALUES:
            try:
                json.dumps(load(f"{key} = {value}\n" + HEAD * (key != "topology")).settings(), allow_nan=False)
                accepted += 1
            except InputError as error:
                assert error.origin.file == "s.toml"
    assert accepted > 20


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.floats(0, 100), st.floats(1e-9, 1e3))
def test_shares_survive_a_summary_to_the_last_bit(margin, drift):
    scenario = load_scenario(topology="t", margin=f"{margin * 100!r}%", recompute_on_drift=f"{drift * 100!r}%")
    again = load_scenario(**json.loads(json.dumps(scenario.settings())))
    assert (again.margin, again.recompute_on_drift) == (scenario.margin, scenario.recompute_on_drift)
