import csv
import json
import random
import signal
import time

import pytest

from benchmarks.kill_points import LINKS, make_events


def written_rules(folder):
    with open(folder / "rules.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return [row | {"time": float(row["time"]), "rate": float(row["rate"]) if row["rate"] else None} for row in rows]


def test_fig1_controls_f1_at_the_wall_clocks_time(serve, fig1):
    before = time.time()
    done = serve([*fig1, {"event": "leave", "flow": "f1"}])
    assert (done.returncode, done.stderr) == (0, "")
    assert [list(change.items())[1:] for change in done.changes] == [
        [("flow", "f1"), ("action", "set"), ("rate", 6.0)],
        [("flow", "f1"), ("action", "clear"), ("rate", None)],
    ]
    assert before - 1 < done.changes[0]["time"] <= done.changes[1]["time"] < time.time() + 1


@pytest.mark.parametrize(
    "flags",
    [
        "--period 7",
        "--period 0.5 --updates none",
        "--period off --algorithm baseline",
        "--period 10 --algorithm lean --margin 20% --seed 3",
        "--period 100 --recompute-on-drift 10%",
    ],
)
def test_the_trace_clock_prints_exactly_what_run_writes(serve, f2arm, topology, tmp_path, flags):
    topology.write_text(LINKS)
    events = make_events(random.Random(flags), 250, ties=True)
    done = serve(events, "--clock", "trace", *flags.split())
    (tmp_path / "input").rename(tmp_path / "trace.jsonl")
    assert f2arm("run", "--topology", topology, "--trace", "trace.jsonl", "--out", "r", *flags.split()).returncode == 0
    assert len(done.changes) > 50
    assert done.changes == written_rules(tmp_path / "r")


def test_the_reference_churn_is_served_as_it_is_run(serve, f2arm, shared, tmp_path):
    folder = shared / "instances" / "claranet-churn"
    with open(folder / "trace.csv", newline="") as file:
        done = serve(list(csv.DictReader(file)), "--topology", folder / "topology.csv", "--clock", "trace")
    f2arm("run", "--topology", folder / "topology.csv", "--trace", folder / "trace.csv", "--out", "r")
    assert done.changes == written_rules(tmp_path / "r") != []


def test_a_scenarios_classes_and_scale_apply_to_live_events(serve, tmp_path, fig1):
    (tmp_path / "s.toml").write_text(
        "scale = 2\n"
        + "".join(
            f'[[classes]]\nname = "video"\nport = {port}\ndemand = {rate}\n' for port, rate in [(1935, 1), (554, 3)]
        )
    )
    events = [event | {"demand": 1.5} for event in fig1]
    events[0] |= {"match": {"protocol": "tcp", "dst_port": 554}}
    flags = "s.toml", "--updates", "full", "--state", "state"
    assert serve(events, *flags).rates == [("f1", 6.0)]
    done = serve([{"event": "change", "flow": "f1", "demand": 0.1}], *flags)
    assert (done.rates, done.stderr) == ([], "")


def test_a_prefix_map_places_addresses_on_nodes(serve, tmp_path, fig1):
    (tmp_path / "map.csv").write_text("prefix,node\n10.1.0.0/16,a\n10.2.0.0/16,b\n")
    events = [event | {"src": "10.1.0.7", "dst": "10.2.3.4"} for event in fig1]
    assert serve(events, "--prefix-map", "map.csv").rates == [("f1", 6.0)]


def test_a_recomputation_on_the_last_instant_is_made_and_a_later_one_is_not(serve, fig1):
    def rates(last):
        events = [
            *(event | {"time": 0} for event in fig1),
            {"time": last, "event": "change", "flow": "f3", "demand": 3},
        ]
        return serve(events, "--clock", "trace", "--updates", "none", "--period", "10").rates

    assert (rates(10), rates(9.9)) == ([("f1", 6.0)], [])


def test_times_may_be_dates(serve, fig1):
    done = serve([event | {"time": "2025-01-01T00:00:00Z"} for event in fig1], "--clock", "trace")
    assert [change["time"] for change in done.changes] == [1735689600.0]


JOIN = {"time": 99, "event": "join", "flow": "x", "src": "a", "dst": "b", "demand": 1}


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("not json", "'not json' is not a JSON object"),
        ("[1, 2]", "is not a JSON object"),
        ('{"time": 99, "event": "join", "flow": "x", "src": "a", "dst": "b", "demand": NaN}', "not a JSON object"),
        (b'{"time": 99, "event": "leave", "flow": "\xff"}', "--encoding"),
        pytest.param("[" * 100_000, "not a JSON object", id="deep"),
        pytest.param('{"event": "leave", "flow": ' + "[" * 1000 + "]" * 1000 + "}", "nested", id="deep field"),
        pytest.param("x" * 3_000_000, "over the limit", id="long"),
        ("{}", "missing"),
        (JOIN | {"event": "jion"}, "Did you mean 'join'"),
        (JOIN | {"dst": "nowhere"}, "'nowhere' is not in the topology"),
        (JOIN | {"demand": -1}, "-1"),
        (JOIN | {"demand": None}, "demand"),
        (JOIN | {"path": "a>c>b"}, "which the topology lacks"),
        (JOIN | {"flow": "f2"}, "active already"),
        (JOIN | {"event": "leave"}, "not active"),
        (JOIN | {"event": "change"}, "not active"),
        (JOIN | {"time": -5}, "time order"),
        (JOIN | {"time": None}, "time is missing"),
        (JOIN | {"seq": 1.5}, "whole number"),
        (JOIN | {"seq": True}, "whole number"),
        (JOIN | {"match": {"dst_ip": "10.0.0.1,actions=drop"}}, "dst_ip"),
        (JOIN | {"flow": "\x1b[2J", "event": "leave"}, "\\x1b[2J"),
    ],
)
def test_a_bad_line_is_reported_and_changes_nothing_not_even_the_instant(serve, fig1, line, said):
    f1, f2, f3 = (event | {"time": 0} for event in fig1)
    done = serve([f1, f2, line, f3], "--clock", "trace", "--algorithm", "baseline")
    assert done.returncode == 0
    assert done.changes == [{"time": 0, "flow": "f1", "action": "set", "rate": 6}]
    report, totals = done.stderr.splitlines()
    assert report.startswith("standard input, line 3: ") and said in report and len(report) < 400
    assert totals == "Events accepted: 3; resent: 0; lines skipped: 1."


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_input_is_read_however_it_was_saved(serve, fig1, encoding, newline):
    fig1[0]["flow"] = "vidéo"
    lines = ["# Fig. 1", "", *(json.dumps(event, ensure_ascii=False) for event in fig1)]
    done = serve(newline.join(lines).encode(encoding))
    assert (done.rates, done.stderr) == ([("vidéo", 6.0)], "")


def test_a_misspelt_key_is_pointed_out_once(serve, fig1):
    done = serve([event | {"priorty": 2} for event in fig1])
    assert done.stderr == "Note: the key 'priorty' is not used. Did you mean 'priority'?\n"


def test_resent_events_are_passed_over(serve, fig1):
    events = [event | {"seq": seq} for seq, event in enumerate(fig1)]
    done = serve([*events[:2], *events, *events])
    assert done.rates == [("f1", 6.0)]
    assert "accepted: 3; resent: 5; lines skipped: 0" in done.stderr


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--clock", "sun"], "wall or trace"),
        (["--dry-run"], "--switches"),
        (["--state", "net.csv"], "a file has that name"),
        (["--topology", "topozoo/Claranet"], "--capacity"),
    ],
)
def test_bad_usage_is_refused(serve, flags, said):
    done = serve([], *flags)
    assert done.returncode == 2 and said in done.stderr


def test_an_idle_service_recomputes_and_ends_cleanly_on_sigterm(service, fig1):
    running = service("--updates", "none", "--period", "0.2")
    running.send(*fig1)
    assert running.change()["flow"] == "f1"
    assert running.end(signal.SIGTERM) == 0
    assert running.log.read_text() == ""


def test_a_stop_answers_the_open_instant(service, fig1, saved):
    running = service("--clock", "trace", "--state", "state")
    running.send(*(event | {"time": 0} for event in fig1), {"time": 1, "seq": 4, "event": "leave", "flow": "f1"})
    assert running.change()["action"] == "set"
    assert running.end(signal.SIGINT) == 0
    assert running.change()["action"] == "clear"
    assert (saved()["seq"], saved()["rules"]) == (4, {})


def test_changes_that_could_not_be_printed_are_printed_by_the_next_start(serve, service, fig1):
    running = service("--state", "state", read=False)
    running.process.stdout.close()
    running.send(*fig1)
    assert running.end() == 1
    assert running.log.read_text() == "Stopped, since rule changes cannot be printed: Broken pipe.\n"
    assert serve([], "--state", "state").rates == [("f1", 6.0)]
    assert serve([], "--state", "state").rates == []
