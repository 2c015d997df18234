import json
import random
import shutil
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from benchmarks.kill_points import LINKS, kill_at, make_events
from benchmarks.serving import LISTEN

STATE = "--state", "state"


def execute(folder, statement):
    with closing(sqlite3.connect(folder / "state" / "state.sqlite")) as database, database:
        return database.execute(statement).fetchall()


def test_inspect_gives_the_seq_the_flows_and_the_rules(serve, saved, fig1):
    serve([event | {"seq": 10 * seq} for seq, event in enumerate(fig1)], *STATE)
    assert saved().items() >= {"kind": "state", "seq": 20, "flows": 3, "rules": {"f1": 6.0}}.items()


@pytest.mark.parametrize("algorithm", ["jfsrd", "lean", "baseline"])
def test_restarts_between_instants_change_no_output(serve, topology, algorithm):
    topology.write_text(LINKS)
    events = make_events(random.Random(1), 200, ties=False)
    flags = "--clock", "trace", "--period", "7", "--algorithm", algorithm
    parts = [serve(events[:end], *flags, *STATE).changes for end in (0, 1, 50, 51, 120, 200, 200)]
    assert [change for part in parts for change in part] == serve(events, *flags).changes != []


@pytest.mark.parametrize(("over", "points"), [("stdin", 8), ("http", 3)])
def test_seeded_kill_points_lose_nothing(over, points):
    assert kill_at(points, over).items() >= {"kills": points, "losses": 0}.items()


def test_a_second_service_is_refused_until_the_first_is_killed(service, serve, saved, fig1):
    first = service(*STATE)
    first.send(*fig1)
    first.change()
    second = serve([], *STATE)
    assert second.returncode == 2 and f"another service (process {first.process.pid})" in second.stderr
    assert saved()["rules"] == {"f1": 6.0}
    first.end(signal.SIGKILL)
    assert serve([{"event": "leave", "flow": "f1"}], *STATE).rates[-1] == ("f1", None)


@pytest.mark.parametrize(
    ("links", "said", "printed", "rules"),
    [
        ("a,b,5\nb,c,20", "'a' -> 'b' was 12 Mbit/s, and is now 5 Mbit/s", [("set", 5.0)], {"f1": 5.0}),
        ("a,b,12", "'b' -> 'c' was 20 Mbit/s, and is now absent", [], {"f1": 6.0}),
        ("a,c,12\nb,c,20", "'a' -> 'c' was absent, and is now 12", [("reroute", ["a", "c", "b"])] * 3, {"f1": 6.0}),
        ("b,c,20", "'a' -> 'b' was 12 Mbit/s, and is now absent", [("reroute", [])] * 3 + [("clear", None)], {}),
    ],
)
def test_an_edited_topology_applies_as_link_events(serve, saved, topology, fig1, links, said, printed, rules):
    flags = *STATE, "--algorithm", "greedy"
    serve(fig1, *flags)
    topology.write_text(f"src,dst,capacity\n{links}\n")
    done = serve([], *flags)
    assert done.returncode == 0 and "topology has changed" in done.stderr and said in done.stderr
    assert [(change["action"], change.get("path", change.get("rate"))) for change in done.changes] == printed
    assert (saved()["flows"], saved()["rules"]) == (3, rules)
    again = serve([], *flags)
    assert (again.changes, again.stderr) == ([], "")


def test_the_same_topology_may_be_written_another_way(serve, topology, fig1):
    serve(fig1, *STATE)
    topology.write_text("src,dst,capacity\nc,b,0.02G\nb,a,12\n")
    assert serve([{"event": "leave", "flow": "f1"}], *STATE).rates == [("f1", None)]


def test_new_settings_keep_the_flows_and_print_the_difference(serve, saved, fig1):
    serve([*fig1, {"event": "change", "flow": "f1", "demand": 5}], *STATE)
    done = serve([], *STATE, "--algorithm", "tcp")
    assert done.rates == [("f1", None)] and "algorithm jfsrd -> tcp" in done.stderr
    assert serve([], *STATE, "--algorithm", "baseline").rates == [("f1", 5.0)]
    assert (saved()["flows"], saved()["rules"]) == (3, {"f1": 5.0})


def test_a_recomputation_that_fell_due_while_stopped_is_made_at_the_start(serve, tmp_path, fig1):
    flags = *STATE, "--updates", "none", "--period", "1h"
    assert serve(fig1, *flags).rates == []
    execute(tmp_path, "UPDATE facts SET value = json_set(value, '$.due', 5.0) WHERE name = 'schedule'")
    assert serve([], *flags).rates == [("f1", 6.0)]


def test_the_journal_of_a_running_service_does_not_grow_with_its_history(service, tmp_path, fig1):
    running = service(*STATE)
    running.send(fig1[1], *({"event": "change", "flow": "f2", "demand": 1 + step % 3} for step in range(6000)))
    running.send(fig1[0], fig1[2])
    running.change()
    steps = execute(tmp_path, "SELECT total(json_array_length(entry, '$.steps')) FROM journal")
    assert steps[0][0] <= 1000


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        ("PRAGMA user_version = 3", "Upgrade f2arm"),
        ("PRAGMA application_id = 7", "not the state of"),
        ("DROP TABLE journal", "cannot be opened"),
        ("UPDATE facts SET value = '{}' WHERE name = 'flows'", "damaged"),
        ("DELETE FROM facts WHERE name = 'manager'", "damaged"),
        ("UPDATE facts SET value = '{}' WHERE name = 'manager'", "damaged"),
        ("INSERT INTO journal (entry) VALUES ('{}')", "damaged"),
        ("DELETE FROM facts WHERE name = 'seq'", "damaged"),
        (None, "cannot be opened"),
    ],
)
def test_a_state_that_cannot_be_trusted_is_refused(serve, tmp_path, fig1, damage, said):
    serve(fig1, *STATE)
    if damage is None:
        (tmp_path / "state" / "state.sqlite").write_text("not a database" * 100)
    else:
        execute(tmp_path, damage)
    done = serve([], *STATE)
    assert done.returncode == 2 and said in done.stderr


def test_a_full_disk_stops_the_service_before_it_prints(serve, saved, monkeypatch, fig1):
    serve(fig1[:2], *STATE)
    connect = sqlite3.connect

    def cramped(*arguments, **options):
        database = connect(*arguments, **options)
        database.execute("PRAGMA max_page_count = 1")
        return database

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", cramped)
        done = serve([fig1[2] | {"flow": f"{number:900}"} for number in range(20)], *STATE)
    assert (done.returncode, done.changes) == (1, [])
    assert "cannot be written (database or disk is full)" in done.stderr
    assert saved()["rules"] == {}


def test_unprinted_changes_do_not_multiply_over_failed_starts(serve, service, fig1):
    for events in fig1, [], []:
        running = service(*STATE, out="/dev/full")
        running.send(*events)
        assert running.end() == 1
    assert running.log.read_text().count("cannot be printed: No space left on device") == 3
    assert serve([], *STATE).rates == [("f1", 6.0)]


@pytest.fixture(params=["jfsrd", "lean"])
def released(request, tmp_path, topology):
    """The flags for a state that release bd1066b left when it was killed, with a journal and unprinted changes."""
    topology.write_text(LINKS)
    (tmp_path / "state").mkdir()
    shutil.copy(Path(__file__).parent / "released" / f"{request.param}.sqlite", tmp_path / "state" / "state.sqlite")
    return *STATE, "--algorithm", request.param, "--clock", "trace", "--period", "7"


def test_the_first_releases_state_opens_whole(serve, service, saved, released, tmp_path):
    rules, outbox = dict(execute(tmp_path, "SELECT * FROM rules")), execute(tmp_path, "SELECT * FROM outbox")[0][0]
    joins = {flow: json.loads(join) for flow, _, join in execute(tmp_path, "SELECT * FROM flows")}
    facts = {"seq": 219, "time": 336.0, "flows": 20, "rules": rules}
    assert saved().items() >= (facts | {"format_version": 1}).items()
    done = serve([], *released)
    assert (done.returncode, done.stdout, done.stderr) == (0, outbox, "")
    assert saved().items() >= (facts | {"format_version": 2}).items()
    flows = service(*released, *LISTEN).client().flows()
    assert {name: flow["path"] for name, flow in flows.items()} == {name: join["path"] for name, join in joins.items()}
    assert all(flow["rate"] >= flow["grant"] * (1 - 1e-9) for flow in flows.values())
    kept = json.loads(execute(tmp_path, "SELECT value FROM facts WHERE name = 'flows'")[0][0])
    assert {name: flow[1:] for name, flow in kept.items()} == {
        name: [join["match"], join["header"]] for name, join in joins.items()
    }


def test_a_refused_start_leaves_the_first_releases_state_as_it_was(serve, saved, released, tmp_path):
    execute(tmp_path, "DELETE FROM flows WHERE flow = 'f1'")
    before = saved()
    assert serve([], *released).returncode == 2
    assert saved() == before


@pytest.mark.parametrize(
    ("stored", "printed"),
    [({"f1": 6.0, "f2": 3.0}, []), ({"f2": 3.0, "f3": 3.0}, []), ({"f2": 3.0}, None), ({}, [("f1", 6.0)])],
)
def test_recovery_starts_from_the_stored_rules_and_prints_what_it_changes(
    serve, service, saved, tmp_path, fig1, stored, printed
):
    """As if another release had answered the same journal with these rules."""
    running = service(*STATE, *LISTEN)
    assert running.client().post(fig1).status == 200
    running.end(signal.SIGKILL)
    execute(tmp_path, f"UPDATE journal SET entry = json_set(entry, '$.rules', json('{json.dumps(stored)}'))")
    execute(tmp_path, "DELETE FROM changes")
    execute(tmp_path, "DELETE FROM facts WHERE name = 'printed'")
    assert saved()["rules"] == stored
    done = serve([], *STATE)
    assert done.rates == printed if printed is not None else ("f1", 6.0) in done.rates
    assert {flow: rate for flow, rate in (stored | dict(done.rates)).items() if rate} == saved()["rules"]
