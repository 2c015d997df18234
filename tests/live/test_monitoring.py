"""Metrics, health, the log, and the systemd unit."""

import shlex
import signal
import subprocess
import sys
from datetime import datetime
from pathlib import Path
from shutil import which

import pytest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.serving import LISTEN

ROOT = Path(__file__).parents[2]
UNIT = (ROOT / "deploy" / "f2arm.service").read_text()


def test_metrics_count_what_happened(service, fig1):
    client = service(*LISTEN, "--algorithm", "tcp", "--state", "state").client()
    client.post([*fig1, {"event": "join", "flow": "too much", "src": "b", "dst": "c", "demand": 25}])
    client.post(fig1)
    wanted = {
        "flows": 4,
        "controlled_flows": 0,
        "short_flows": 1,
        "shortfall_mbps": 2,
        "overloaded_flows": 1,
        "overload_mbps": 5,
        'events_total{outcome="accepted"}': 4,
        'events_total{outcome="refused"}': 3,
        'posts_total{status="200"}': 1,
        'posts_total{status="422"}': 1,
        "decision_seconds_count": 1,
        "commit_seconds_count": 1,
    }
    metrics = client.metrics()
    assert {name: metrics[f"f2arm_{name}"] for name in wanted} == wanted
    assert "too much" not in client.get("/metrics").text
    assert client.get("/healthz").json == {"status": "ok", "switches": []}


def test_the_manual_lists_every_metric(service):
    families = text_string_to_metric_families(service(*LISTEN).client().get("/metrics").text)
    names = {f"`{family.name}{'_total' * (family.type == 'counter')}`" for family in families}
    page = (ROOT / "docs" / "operating.md").read_text()
    assert len(names) > 20
    assert [name for name in names if "f2arm_" in name and "_created" not in name and name not in page] == []


def test_a_switch_that_is_down_shows_in_health_and_metrics_and_holds_up_no_answer(service, tmp_path, fig1):
    (tmp_path / "switches.toml").write_text('rundir = "."\n[nodes.a]\nbridge = "br"\nports = { b = "a-b" }\n')
    running = service(*LISTEN, "--switches", "switches.toml")
    client = running.client()
    assert client.post([fig1[0] | {"match": {"protocol": "tcp"}}, *fig1[1:]]).status == 200
    running.until(lambda: client.metrics()['f2arm_switch_lag_seconds{node="a"}'] > 0)
    health, metrics = client.get("/healthz").json, client.metrics()
    assert (health["status"], [switch["in_step"] for switch in health["switches"]]) == ("degraded", [False])
    assert metrics['f2arm_switch_errors_total{node="a"}'] > 0
    assert (metrics['f2arm_switch_in_step{node="a"}'], metrics["f2arm_controlled_flows"]) == (0, 1)
    assert running.end(signal.SIGTERM) == 1


def test_every_line_of_the_log_is_a_json_record(service):
    running = service("--log-format", "json")
    running.send({"event": "leave", "flow": 'a"\nb'})
    assert running.end() == 0
    skipped, stopped = running.process.records()
    assert (skipped["event"], skipped["level"], skipped["line"]) == ("line_skipped", "warning", 1)
    assert (stopped["event"], stopped["refused"]) == ("stopped", 1)
    assert datetime.fromisoformat(stopped["timestamp"]).tzinfo


@pytest.mark.skipif(not which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit(tmp_path):
    (tmp_path / "f2arm.service").write_text(UNIT.replace("/opt/f2arm/bin", str(Path(sys.executable).parent)))
    done = subprocess.run(["systemd-analyze", "verify", tmp_path / "f2arm.service"], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "f2arm" in line]) == (0, [])


def test_the_units_command_serves(service, saved, tmp_path, fig1):
    command = UNIT.replace("\\\n", "").partition("\nExecStart=")[2].partition("\n")[0]
    for given, ours in {"/etc/f2arm": ".", "%S/f2arm": "state", "%d": ".", ":8080": ":0"}.items():
        command = command.replace(given, ours)
    (tmp_path / "token").write_text("word")
    (tmp_path / "scenario.toml").write_text('topology = "net.csv"\nalgorithm = "lean"\n')
    running = service(*shlex.split(command.replace("$SWITCHES", ""))[2:])
    assert running.client(headers={"Authorization": "Bearer word"}).post(fig1).status == 200
    assert running.end(signal.SIGTERM) == 0
    assert (saved()["flows"], saved()["settings"]["algorithm"]) == (3, "lean")
