"""Against a real Dask scheduler and workers, each a process of its own on loopback."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from online.experiments.sweep import Task, cluster, run_tasks
from online.experiments.tune import tune
from online.model import InputError

pytest.importorskip("distributed")

TIMINGS = {"decision_seconds_median", "decision_seconds_p99", "recompute_seconds", "compute_seconds", "wall_seconds"}


class Cluster:
    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        file = folder / "scheduler.json"
        self.start("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file)
        deadline = time.monotonic() + 60
        while not (file.exists() and file.read_text().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        self.address = json.loads(file.read_text())["address"]

    def start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        process = self.stack.enter_context(subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL))
        self.stack.callback(process.kill)
        return process

    def add_worker(self):
        options = ["--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0", "--local-directory", "."]
        return self.start("worker", self.address, *options)


@pytest.fixture
def dask(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=":")
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), stack)


def untimed(runs):
    return [{name: value for name, value in run.items() if name not in TIMINGS} for run in runs]


def test_a_cluster_that_loses_a_worker_and_shares_no_file_gives_the_local_results(dask, f2arm, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert f2arm("generate", "--topology", "topozoo/Claranet", "--events", 300, "--out", "in").returncode == 0
    settings = {"topology": "in/topology.csv", "trace": "in/trace.csv", "delay": 0.05, "effort": 200}
    settings |= {"algorithms": "jfsrd,lean,mine.py:Mine", "periods": "30,off", "drifts": "20%", "seeds": 2}
    Path("mine.py").write_text("from beside_mine import Greedy\nclass Mine(Greedy): pass")
    Path("beside_mine.py").write_text("from online.algorithms.greedy import Greedy")
    local = tune(jobs=1, **settings).summary
    first = dask.add_worker()

    def sabotage(done, total):
        if done == 2:  # the only worker holds the trace, and is in the middle of a run
            for packed in tmp_path.glob("f2arm-*/trace"):
                packed.rename(tmp_path / "packed")
            for source in tmp_path.glob("*mine.py"):
                source.unlink()
            first.kill()
            dask.add_worker()

    remote = tune(scheduler=dask.address, progress=sabotage, **settings).summary
    assert first.wait(timeout=10) == -9 and (tmp_path / "packed").exists()
    assert len(remote["runs"]) == 18 and remote["failures"] == []
    assert untimed(remote["runs"]) == untimed(local["runs"])
    assert (remote["reason"], remote["flags"]) == (local["reason"], local["flags"])


def test_a_failure_on_a_cluster_costs_one_task_and_other_code_is_refused(dask, tasks, tmp_path, monkeypatch):
    dask.add_worker()
    work = [Task(tasks.fail, ("input",)), Task(tasks.square, (3,)), Task(tasks.fail, ("bug",))]
    assert run_tasks(work, scheduler=dask.address, store=tmp_path) == run_tasks(work, jobs=1)
    assert [outcome.reused for outcome in run_tasks(work, jobs=1, store=tmp_path)] == [False, True, False]
    monkeypatch.setattr(cluster, "code_digest", lambda: "another release")
    (outcome,) = run_tasks([Task(tasks.square, (4,))], scheduler=dask.address)
    assert "other f2arm code" in outcome.error


def test_an_address_where_no_scheduler_listens_is_bad_input(tasks, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            run_tasks([Task(tasks.square, (1,))], scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_without_dask_the_message_names_the_extra(tasks, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="'cluster' extra"):
        run_tasks([Task(tasks.square, (1,))], scheduler="unused")
