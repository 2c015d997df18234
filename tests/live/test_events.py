"""What each kind of event and setting does to a service, on standard input and over HTTP alike."""

import csv
import json
import random
import signal
from itertools import count, groupby
from types import SimpleNamespace

import pytest

from benchmarks.kill_points import LINKS, make_events
from benchmarks.serving import LISTEN

STATE = "--state", "state"
MINE = """
class Everyone:
    def solve(self, flows):
        print("solving")
        for flow, grant in flows.grants.items():
            if grant == 13:
                raise ValueError("unlucky")
            flows.control(flow)
"""


@pytest.fixture(params=["stdin", "http"])
def life(request, service):
    """Start a service, send it these instants, and end it. They take their times from one count unless they have any.

    The result has the `status`, the printed `changes` and their `rates`, the `log`, and the reasons for `refusals`.
    """
    times = count()

    def run(instants, *flags):
        over_http, answered, refusals = request.param == "http", [], []
        running = service("--clock", "trace", "--log-format", "json", *flags, *(LISTEN if over_http else ()))
        instants = [[{"time": time} | event for event in events] for events, time in zip(instants, times, strict=False)]
        if over_http and running.process.url():
            client = running.client()
            for reply in map(client.post, instants):
                answered += reply.json.get("changes", [])
                refusals += [reply.json["reason"]] if reply.status == 422 else []
            running.process.send_signal(signal.SIGTERM)
        elif instants:
            running.send(*(event for events in instants for event in events))
        status, log = running.end(), running.process.records()
        running.reader.join()
        changes = [running.change() for _ in range(running.printed.qsize())]
        assert all(change in changes for change in answered)
        refusals += [record["message"] for record in log if record["event"] == "line_skipped"]
        rates = [(change["flow"], change.get("rate", change.get("path"))) for change in changes]
        said = {record["event"]: record["message"] for record in log}
        return SimpleNamespace(status=status, changes=changes, rates=rates, log=log, said=said, refusals=refusals)

    return run


def join(flow, demand, ends="ab", **more):
    return {"event": "join", "flow": flow, "src": ends[0], "dst": ends[1], "demand": demand, **more}


def measure(flow, rate):
    return {"event": "measure", "flow": flow, "rate": rate}


def link(event, ends, **more):
    return {"event": event, "src": ends[0], "dst": ends[1], **more}


def eventful(rng):
    """Churn, with connections, readings and link events among it."""
    for event in make_events(rng, 150, ties=True):
        del event["seq"]
        yield event | ({"connections": rng.choice([1, 1, 4])} if event["event"] == "join" else {})
        if event["event"] != "leave" and rng.random() < 0.4:
            yield measure(event["flow"], event["demand"] * rng.uniform(0.3, 1)) | {"time": event["time"]}
        if rng.random() < 0.2:
            kind, ends = rng.choice(["down", "up", "up", "capacity"]), rng.choice(["ab", "bc", "cd", "bd"])
            more = {"capacity": rng.randint(10, 80)} if kind == "capacity" else {}
            yield link(kind, ends, time=event["time"], oneway=rng.random() < 0.3, **more)


@pytest.mark.parametrize("flags", ["--algorithm jfsrd", "--algorithm lean --routing ecmp"])
def test_every_kind_of_event_is_served_as_it_is_run_across_restarts(life, f2arm, topology, tmp_path, flags):
    topology.write_text(LINKS)
    events, flags = list(eventful(random.Random(flags))), [*flags.split(), "--period", "7"]
    (tmp_path / "trace.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events))
    assert f2arm("run", "--topology", topology, "--trace", "trace.jsonl", "--out", "r", *flags).returncode == 0
    instants = [list(group) for _, group in groupby(events, lambda event: event["time"])]
    changes = [change for part in (instants[:50], instants[50:]) for change in life(part, *flags, *STATE).changes]

    def written(name, column, read):
        with open(tmp_path / "r" / name, newline="") as file:
            return [(float(row["time"]), row["flow"], read(row[column])) for row in csv.DictReader(file)]

    rules = [(change["time"], change["flow"], change["rate"]) for change in changes if "rate" in change]
    moves = [(change["time"], change["flow"], ">".join(change["path"])) for change in changes if "path" in change]
    assert rules == written("rules.csv", "rate", lambda rate: float(rate) if rate else None) != []
    assert moves == written("paths.csv", "path", str) != []


def test_bad_readings_connections_and_links_are_refused_and_change_nothing(life, saved, fig1):
    bad = {
        "not active": measure("f7", 1),
        "-1": measure("f2", -1),
        "0": join("x", 1, connections=0),
        "1.5": join("x", 1, connections=1.5),
        "'c'": link("down", "ac"),
        "-5": link("capacity", "ab", capacity=-5),
    }
    done = life([fig1, *([event] for event in bad.values())], *STATE)
    assert [said in reason for said, reason in zip(bad, done.refusals, strict=True)] == [True] * len(bad)
    assert (done.status, done.rates, saved()["flows"]) == (0, [("f1", 6.0)], 3)


def test_a_flow_takes_a_share_for_each_connection_after_a_restart_too(life):
    assert life([[join("many", 6, connections=2), join("f2", 3), join("f3", 3)]], *STATE).rates == []
    assert life([[{"event": "leave", "flow": "f3"}, join("f4", 3)]], *STATE).rates == []


def test_what_a_reading_taught_survives_a_restart_and_a_recomputation(life, saved):
    flags = *STATE, "--algorithm", "greedy", "--period", "1"
    assert life([[join("far", 6), join("near", 6)], [measure("far", 3)]], *flags).rates == [("far", 6.0)]
    assert life([[{"event": "change", "flow": "near", "demand": 5.9}]] * 3, *flags).rates == []
    assert saved()["rules"] == {"far": 6.0}


def test_a_flow_that_stays_low_under_its_rule_is_reported_once(life, service, fig1):
    done = life([fig1, *[[measure("f1", 2)]] * 4], *STATE)
    assert [(record["flow"], record["rate"]) for record in done.log if record["event"] == "flow_limited"] == [("f1", 2)]
    assert done.rates == [("f1", 6.0)]
    client = service(*STATE, *LISTEN, "--clock", "trace").client()
    assert [name for name, flow in client.flows().items() if flow["limited"]] == ["f1"]
    assert client.metrics()["f2arm_limited_flows"] == 1


def test_links_stay_down_and_resized_across_a_restart(life, topology, fig1):
    topology.write_text("src,dst,capacity\na,b,12\na,c,12\nc,b,12\n")
    flags, detour = (*STATE, "--algorithm", "greedy"), ["a", "c", "b"]
    done = life([fig1, [link("down", "ab")], [link("down", "ba")], [link("capacity", "ab", capacity=5)]], *flags)
    assert done.rates == [("f1", 6.0), ("f1", detour), ("f2", detour), ("f3", detour)]
    done = life([[link("down", "cb")], [link("up", "ab")]], *flags)
    assert done.rates[:4] == [("f1", []), ("f2", []), ("f3", []), ("f1", None)]
    assert done.rates[4:] == [*((flow, ["a", "b"]) for flow in ("f1", "f2", "f3")), ("f1", 5.0)]


@pytest.mark.parametrize(("algorithm", "budget"), [("greedy", "--switch-budget"), ("lean", "--rule-budget")])
def test_a_budget_holds_after_every_printed_line_and_from_the_restart_that_lowers_it(life, topology, algorithm, budget):
    topology.write_text("src,dst,capacity\na,b,100\n")
    rng, rules, flags = random.Random(5), set(), (*STATE, "--algorithm", algorithm, "--period", "3", budget)
    joins = [join(f"f{number}", demand) for number, demand in enumerate([30, 22, 16, 12, 8, 6, 4, 2])]
    changes = [{"event": "change", "flow": f"f{rng.randrange(8)}", "demand": rng.uniform(1, 30)} for _ in range(30)]
    for most, before, instants in (3, 3, [joins, *([change] for change in changes)]), (1, 3, []), (1, 1, [changes]):
        done, peak = life(instants, *flags, most), len(rules)
        for flow, rate in done.rates:
            rules = rules - {flow} if rate is None else rules | {flow}
            assert len(rules) <= (before if rate is None else most)
            peak = max(peak, len(rules))
        assert (done.status, peak) == (0, before) and len(rules) <= most


def test_an_algorithm_that_cannot_keep_a_budget_is_refused(life):
    done = life([], "--rule-budget", "1")
    assert done.status == 2 and "cannot keep to a budget" in done.said["failed"]


def test_a_users_class_decides_and_its_state_loads_no_code_by_itself(life, tmp_path, saved, fig1):
    (tmp_path / "mine.py").write_text(MINE + "open('loaded', 'w').close()\n")
    flags = *STATE, "--algorithm", "mine.py:Everyone"
    done = life([fig1], *flags)
    assert (done.rates, done.said["printed"]) == ([("f1", 6.0), ("f2", 3.0), ("f3", 3.0)], "solving")
    (tmp_path / "loaded").unlink()
    (tmp_path / "s.toml").write_text('algorithm = "mine.py:Everyone"')
    for refused in life([], *STATE), life([], "s.toml", *STATE):
        assert refused.status == 2 and "--algorithm" in refused.said["failed"]
    assert len(saved()["rules"]) == 3 and not (tmp_path / "loaded").exists()
    assert life([[{"event": "leave", "flow": "f3"}]], *flags).rates == [("f3", None)]
    (tmp_path / "loaded").unlink()
    assert life([], *STATE, "--algorithm", "tcp").rates == [("f1", None), ("f2", None)]
    assert not (tmp_path / "loaded").exists()


def test_a_fault_in_a_users_class_ends_the_service_and_keeps_what_came_before(life, tmp_path, saved):
    (tmp_path / "mine.py").write_text(MINE)
    flags = *STATE, "--algorithm", "mine.py:Everyone"
    done = life([[join("good", 1)], [join("bad", 13, "bc")]], *flags)
    assert (done.status, done.rates) == (1, [("good", 1.0)])
    assert 'mine.py", line 7' in done.said["failed"] and "ValueError: unlucky" in done.said["failed"]
    assert (life([], *flags).status, saved()["flows"]) == (0, 1)


def test_a_flow_that_no_event_names_leaves_when_its_time_is_up(life, saved, fig1):
    signs = [measure("f2", 3) | {"time": 8}, {"event": "change", "flow": "f3", "demand": 3, "time": 8}]
    refused = {"event": "leave", "flow": "nobody", "time": 99}
    done = life([fig1, signs, [refused], [join("late", 1, time=15)]], *STATE, "--idle-timeout", "10")
    assert [(change["time"], change["flow"], change["rate"]) for change in done.changes] == [
        (0, "f1", 6.0),
        (10, "f1", None),
    ]
    assert [record["flow"] for record in done.log if record["event"] == "flow_expired"] == ["f1"]
    assert saved()["flows"] == 3


def test_by_the_wall_clock_flows_expire_while_nothing_comes_and_after_a_restart(serve, service, saved, fig1):
    serve(fig1, *STATE, "--updates", "full")
    running = service(*STATE, *LISTEN, "--idle-timeout", "0.2", "--updates", "full")
    client = running.client()
    assert running.change()["action"] == "clear"
    assert client.post(fig1).status == 200
    assert [running.change()["action"] for _ in range(2)] == ["set", "clear"]
    assert client.metrics()['f2arm_events_total{outcome="expired"}'] == 6
    running.end(signal.SIGKILL)
    assert saved()["flows"] == 0


def test_flows_expire_while_the_input_never_pauses(service, monkeypatch, fig1):
    monkeypatch.setattr("online.live.loop._TURNS_TO_CATCH_UP", 3)
    running = service("--idle-timeout", "0.2", "--algorithm", "baseline")
    running.send(*fig1, join("busy", 1, "bc"))
    running.until(lambda: running.send(*[measure("busy", 1)] * 5000) or "'f1' leaves" in running.log.read_text())
