"""Readers that are slow or stalled, writers that interleave, and disks that fill up."""

import json
import os
import resource
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from benchmarks.serving import LISTEN

STATE = "--state", "state"
LONG = "x" * 100
"""An id that makes 2,000 changes far more than a pipe holds."""


@pytest.fixture
def flapping(fig1):
    """2,000 changes, each with a rate of its own."""
    rates = [6 - step / 2000 for step in range(2000)]
    changes = [{"event": "change", "flow": LONG, "demand": rate} for rate in rates[1:]]
    events = [fig1[0] | {"flow": LONG}, *fig1[1:], *changes]
    return [event | {"seq": seq} for seq, event in enumerate(events, 1)], [(LONG, rate) for rate in rates]


FULL = "--updates", "full"


def rates_in(data):
    assert data.endswith(b"\n") or not data
    return [(change["flow"], change["rate"]) for change in map(json.loads, data.splitlines())]


def test_an_unbuffered_service_with_a_slow_reader_loses_no_change_to_sigterm(serve, saved, tmp_path, flapping):
    events, changes = flapping
    (tmp_path / "events").write_text("".join(json.dumps(event) + "\n" for event in events))
    command = [sys.executable, "-m", "online", "serve", "--topology", "net.csv", *STATE, *FULL]
    with (
        open(tmp_path / "events") as file,
        subprocess.Popen(
            command, stdin=file, stdout=subprocess.PIPE, env=os.environ | {"PYTHONUNBUFFERED": "1"}
        ) as run,
    ):
        printed = os.read(run.stdout.fileno(), 100)
        while saved()["seq"] < len(events):
            time.sleep(0.1)
        run.terminate()
        while piece := os.read(run.stdout.fileno(), 4096):
            printed += piece
            time.sleep(0.1 if run.poll() is None else 0)
    assert run.returncode == 0
    later = serve([], *STATE, *FULL).rates
    assert rates_in(printed) == changes[: len(rates_in(printed))]
    assert later == changes[len(changes) - len(later) :] and len(rates_in(printed)) + len(later) >= len(changes)


@pytest.mark.parametrize("flags", [(), STATE])
def test_short_writes_are_finished(service, flapping, flags):
    events, changes = flapping[0][:50], flapping[1][:48]
    write = os.write
    running = service(*flags, *FULL, first=lambda: setattr(os, "write", lambda to, data: write(to, data[:7])))
    running.send(*events)
    assert running.end() == 0
    assert [(change["flow"], change["rate"]) for change in (running.change() for _ in changes)] == changes


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("online.live.output.GRACE_SECONDS", 0.2)


def test_a_stalled_reader_holds_up_neither_the_switches_nor_sigterm(service, serve, monkeypatch, flapping, impatient):
    events, changes = flapping
    (programmed := Path("programmed")).touch()

    def send(_driver, rules, _capacities):
        with open(programmed, "a") as file:
            file.writelines(f"{rule.rate}\n" for rule in rules.values())

    for method, stand_in in ("send", send), ("check", lambda _: None):
        monkeypatch.setattr(f"online.switch.Driver.{method}", stand_in)
    Path("switches.toml").write_text('rundir = "."\n[nodes.a]\nbridge = "br"\nports = { b = "a-b" }\n')
    running = service(*STATE, *FULL, "--switches", "switches.toml", read=False)
    running.send(events[0] | {"match": {"protocol": "tcp"}}, *events[1:])
    running.until(lambda: programmed.read_text().endswith(f"{changes[-1][1]}\n"))
    assert running.end(signal.SIGTERM) == 0
    assert "The next start prints them" in running.log.read_text()
    printed, later = rates_in(running.process.stdout.read()), serve([], *STATE, *FULL).rates
    assert printed and later and printed + later == changes


def test_without_a_state_changes_that_nothing_read_are_owned_up_to(service, flapping, impatient):
    running = service(*LISTEN, *FULL, read=False)
    client = running.client()
    running.send(*flapping[0])
    running.until(lambda: client.metrics()["f2arm_changes_total"] == 2000)
    assert client.metrics()["f2arm_unprinted_changes"] > 0
    assert running.end(signal.SIGTERM) == 1
    printed = rates_in(running.process.stdout.read())
    assert f"Stopped with {2000 - len(printed):,} changes unprinted" in running.log.read_text()


def test_a_stalled_reader_of_the_log_holds_up_nothing_either(service, monkeypatch, fig1, impatient):
    monkeypatch.setattr("online.live.output._WINDOW", 100)
    running = service(first=lambda: os.dup2(os.pipe()[1], 2))
    running.send(*["not an event"] * 3000, *fig1)
    assert running.change()["flow"] == "f1"
    assert running.end(signal.SIGTERM) == 0


def test_interleaved_writers_are_pointed_to_http(serve, fig1):
    first, second = (json.dumps(event) for event in fig1[:2])
    done = serve([first[:30] + second, first[30:]])
    assert done.stderr.count("several senders need --listen") == 2


def cramped(size):
    """For a service on whose disk no file can grow past this size."""
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def assert_blames_the_disk(running):
    assert running.end() == 1
    said = running.log.read_text()
    assert "Make room" in said and "same folder" in said and "backup" not in said and "Traceback" not in said


@pytest.mark.parametrize(("used", "size"), [(False, 1000), (False, 20_000), (True, 1000), (True, 40_000)])
def test_a_disk_that_is_full_at_the_start_is_not_taken_for_a_damaged_state(service, serve, saved, fig1, size, used):
    if used:
        serve([*fig1, *(fig1[0] | {"flow": f"{n:x>900}", "demand": 0} for n in range(50))], *STATE)
    assert_blames_the_disk(service(*STATE, "--margin", "1%", first=cramped(size)))
    assert serve([], *STATE).returncode == 0
    assert saved()["flows"] == (53 if used else 0)


def test_a_disk_that_fills_up_gets_503_and_keeps_all_that_got_200(service, fig1):
    running = service(*STATE, *LISTEN, first=cramped(200_000))
    client, number = running.client(), 0
    while (reply := client.post([fig1[0] | {"flow": f"f{number}"}], str(number))).status == 200:
        number += 1
    assert reply.status == 503 and number > 0
    assert_blames_the_disk(running)
    client = service(*STATE, *LISTEN).client()
    assert client.post([fig1[0] | {"flow": f"f{number}"}], str(number)).status == 200
    assert len(client.flows()) == number + 1


def test_a_disk_with_no_room_for_another_file_is_blamed_by_serve_and_inspect(serve, f2arm, monkeypatch, fig1):
    def refuse(*_, **__):
        error = sqlite3.OperationalError("unable to open database file")
        error.sqlite_errorcode = sqlite3.SQLITE_CANTOPEN
        raise error

    serve(fig1, *STATE)
    monkeypatch.setattr(sqlite3, "connect", refuse)
    assert "permissions" in serve([], *STATE).stderr
    monkeypatch.setattr(os, "statvfs", lambda _: SimpleNamespace(f_bavail=9, f_files=9, f_favail=0))
    done = serve([], *STATE)
    assert done.returncode == 1 and "Make room" in done.stderr and "Make room" in f2arm("inspect", "state").stderr
