import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pytest

from online.live.emulation.outcome import Phase, Sample, summarise
from online.live.emulation.traffic import Count

SCENARIOS = Path(__file__).parents[2] / "scenarios"
FIG1 = SCENARIOS / "emulate-fig1.toml"
HEADER = "time,event,flow,src,dst,demand,path\n"


def test_a_scenario_with_churn_is_played_on_real_tcp(real_switches, f2arm, tmp_path):
    """How near the rates come depends on the machine, and is the benchmark's to judge. A cap holds on any machine."""
    rows = "0,join,f1,a,c,2,\n0,join,f2,a,b,9,\n1.5,leave,f2,,,,\n1.5,join,f2,b,c,1,b>a>b>c\n"
    rows += "3,leave,f1,,,,\n3.1,leave,f2,,,,\n"
    (tmp_path / "trace.csv").write_text(HEADER + rows)
    done = f2arm("emulate", "--topology", "net.csv", "--trace", "trace.csv", "--algorithm", "baseline", "--json")
    assert done.returncode == 0, done.stderr
    first, second, brief = json.loads(done.stdout)["phases"]
    assert [(flow["controlled"], flow["predicted"]) for flow in first["flows"]] == [(True, 2), (False, 10)]
    assert 0 < first["flows"][0]["goodput"] < 3 and first["flows"][1]["goodput"] > 0
    assert [flow["predicted"] for flow in second["flows"]] == [6, 6]
    assert sum(flow["goodput"] for flow in second["flows"]) > 0
    assert brief["flows"][0]["goodput"] is None


def played(f2arm, tmp_path, trace, *flags):
    (tmp_path / "trace.csv").write_text(trace)
    done = f2arm("emulate", "--topology", "net.csv", "--trace", "trace.csv", "--json", *flags)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    return result, [{flow["flow"]: flow for flow in phase["flows"]} for phase in result["phases"]]


def test_under_the_fair_queue_a_flow_takes_a_share_for_each_connection(real_switches, f2arm, topology, tmp_path):
    topology.write_text("src,dst,capacity\na,b,4\n")
    trace = "time,event,flow,src,dst,demand,connections\n0,join,one,a,b,1,\n0,join,three,a,b,3,3\n"
    result, [flows] = played(f2arm, tmp_path, trace, "--hold", "3s")
    assert result["sharing"] == "fair" and [flow["predicted"] for flow in flows.values()] == [1, 3]
    assert 2 < flows["three"]["goodput"] / flows["one"]["goodput"] < 4


def test_flows_follow_link_events_with_their_rules_at_the_edge(real_switches, f2arm, topology, tmp_path):
    topology.write_text("src,dst,capacity\na,b,6\na,c,6\nc,b,3\nb,d,2\n")
    trace = "time,event,flow,src,dst,demand,capacity\n0,join,large,a,b,2,\n0,join,small,a,b,0.5,\n0,join,far,b,d,1,\n"
    trace += "0.1,down,,a,b,,\n0.1,down,,b,d,,\n2.5,up,,b,d,,\n2.5,capacity,,b,d,,1\n"
    _, [_, detour, restored] = played(f2arm, tmp_path, trace, "--hold=2s", "--enforce=edge", "--algorithm=greedy")
    assert detour["large"]["controlled"] and detour["far"]["goodput"] == 0
    assert 0 < detour["large"]["goodput"] < 2.5 and 0 < detour["small"]["goodput"] < 2
    assert 0 < restored["far"]["goodput"] < 1.5


def test_feedback_controls_a_flow_that_is_measured_short_within_the_budget(real_switches, f2arm, tmp_path, monkeypatch):
    """Which flow a FIFO queue wrongs is a matter of chance, so the receivers count only half of what comes."""
    rate_since = Count.rate_since
    monkeypatch.setattr(Count, "rate_since", lambda count, earlier: rate_since(count, earlier) / 2)
    trace = HEADER + "".join(f"0,join,f{number},a,b,4,\n" for number in range(3))
    flags = "--feedback", "--sharing=fifo", "--hold=5.5s", "--algorithm=greedy", "--rule-budget=1"
    result, phases = played(f2arm, tmp_path, trace, *flags)
    assert [(phase["start"], phase["end"]) for phase in result["phases"]] == [(0, 4), (4, 5.5)]
    assert [sum(flow["controlled"] for flow in flows.values()) for flows in phases] == [0, 1]


def test_the_settings_are_keys_of_a_scenario_too(f2arm, tmp_path):
    (tmp_path / "trace.csv").write_text(HEADER + "0,join,f,a,b,1,\n")
    (tmp_path / "s.toml").write_text('topology = "net.csv"\ntrace = "trace.csv"\nsharing = "wfq"\nfeedback = true\n')
    assert "s.toml, line 3: sharing: unknown sharing 'wfq'" in f2arm("emulate", "s.toml").stderr
    assert "feedback needs 5.5" in f2arm("emulate", "s.toml", "--sharing", "fifo", "--hold", "2s").stderr
    assert "Only `f2arm emulate` reads the setting sharing" in f2arm("run", "s.toml").stderr


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("1,measure,nobody,,,,1,,", "line 3"),
        ("1,measure,f,,,,-1,,", "line 3"),
        ("1,join,g,a,b,1,,0,", "line 3"),
        ("1,join,g,a,b,1,,1.5,", "line 3"),
        ("1,join,g,a,b,1,,128,", "129 connections at once"),
        ("1,capacity,,a,b,,,,0.01", "too few packets"),
    ],
)
def test_a_bad_event_is_refused_before_anything_is_built(f2arm, tmp_path, row, said):
    heading = "time,event,flow,src,dst,demand,rate,connections,capacity"
    (tmp_path / "trace.csv").write_text(f"{heading}\n0,join,f,a,b,1,,,\n{row}\n")
    done = f2arm("emulate", "--topology", "net.csv", "--trace", "trace.csv")
    assert done.returncode == 2 and said in done.stderr


def processes_in(folder):
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.readlink(process / "cwd").startswith(f"{folder}/"):
                found[int(process.name)] = (process / "comm").read_text().strip()
    return found


@pytest.mark.parametrize(("ending", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9), ("failure", 1)])
def test_nothing_is_left_running_however_it_ends(real_switches, ending, status):
    command = [sys.executable, "-m", "online", "emulate", FIG1, "--hold", "2.5s" if ending == "failure" else "60s"]
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as folder,
        subprocess.Popen(
            command,
            env=os.environ | {"TMPDIR": folder},
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's background jobs ignore it
        ) as process,
    ):
        while list((running := processes_in(folder)).values()).count("iperf3") < 6:
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.05)
        assert os.readlink("/proc/self/ns/net") not in {os.readlink(f"/proc/{pid}/ns/net") for pid in running}
        if ending == "failure":
            os.kill(next(pid for pid, name in running.items() if name == "ovs-vswitchd"), signal.SIGKILL)
        else:
            process.send_signal(getattr(signal, ending))
        assert process.wait(60) == status
        assert "Traceback" not in process.stderr.read()
        deadline = time.monotonic() + 10
        while processes_in(folder) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert processes_in(folder) == {}
        assert len(os.listdir(folder)) == (ending == "SIGKILL")


@pytest.mark.skipif(sys.platform != "linux", reason="emulation needs Linux")
def test_missing_prerequisites_are_named(f2arm, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda name, path: None if name.startswith(("ovs", "iperf")) else name)
    done = f2arm("emulate", FIG1)
    assert done.returncode == 2 and done.stderr.endswith("apt-get install openvswitch-switch iperf3\n")
    monkeypatch.setattr("shutil.which", lambda name, path: name)
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    assert "needs root" in f2arm("emulate", FIG1).stderr


def test_an_unknown_congestion_control_is_refused(real_switches, f2arm):
    done = f2arm("emulate", FIG1, "--congestion", "fastest")
    assert done.returncode == 2 and "Choose from" in done.stderr and "reno" in done.stderr


@pytest.mark.parametrize(
    ("links", "rows", "said"),
    [
        ("a,b,12", "0,join,f,a,b,1,\n601,leave,f,,,,\n", "lasts 601 s"),
        ("a,b,12", "0,join,f,a,b,1,\n1,leave,f,,,,\n", "too short"),
        ("a,b,12", "".join(f"0,join,f{number},a,b,1,\n" for number in range(33)), "33 flows at once"),
        ("a,b,10G", "0,join,f,a,b,1,\n", "10,000 Mbit/s"),
        ("a,b,0", "0,join,f,a,b,1,\n", "too few packets"),
    ],
)
def test_a_scenario_beyond_the_limits_is_refused(f2arm, topology, tmp_path, links, rows, said):
    topology.write_text(f"src,dst,capacity\n{links}\n")
    (tmp_path / "trace.csv").write_text(HEADER + rows)
    done = f2arm("emulate", "--topology", topology, "--trace", "trace.csv")
    assert done.returncode == 2 and said in done.stderr


def test_means_are_weighted_by_time_and_the_margin_is_the_worst_uncontrolled_shortfall():
    result = summarise(
        [
            Phase(0, 2, [Sample("f", False, 1, 6, 4), Sample("g", True, 5, 5, 1)]),
            Phase(2, 8, [Sample("f", True, 3, 2, 2)]),
            Phase(8, 9, [Sample("f", False, 100, 100, None)]),
        ]
    )
    assert result["flows"][0] == {"flow": "f", "controlled": True, "demand": 2.5, "predicted": 3, "goodput": 2.5}
    assert result["margin_needed"] == 0.5
    assert summarise([Phase(0, 2, [Sample("f", False, 1, 6, 0)])])["margin_needed"] is None
