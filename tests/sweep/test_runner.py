import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from online.experiments.sweep import Attachment, Task, estimate, keys, run_tasks
from online.model import InputError, Network
from online.settings import Control


def values(outcomes):
    return [outcome.value for outcome in outcomes]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return state != "" and not state.startswith("Z")


@pytest.mark.parametrize("jobs", [1, 2])
def test_outcomes_come_in_the_order_of_the_tasks(tasks, jobs):
    steps = []
    numbers = [3, 1, 2, 3]
    outcomes = run_tasks(
        [Task(tasks.square, (n,)) for n in numbers], jobs=jobs, progress=lambda *step: steps.append(step)
    )
    assert values(outcomes) == [{"square": n * n, "pair": [n, n]} for n in numbers]
    assert (steps[0], steps[-1]) == ((0, 4), (4, 4))


def test_a_failure_or_a_dying_worker_costs_only_its_own_task(tasks, tmp_path):
    failing = [Task(tasks.fail, (kind,)) for kind in ("input", "bug", "nan", "die")]
    sound = [Task(tasks.chatter, (n,)) for n in range(6)]
    outcomes = run_tasks(failing + sound, jobs=2, store=tmp_path)
    assert values(outcomes[4:]) == list(range(6))
    assert [outcome.bad_input for outcome in outcomes[:4]] == [True, False, False, False]
    for outcome, words in zip(outcomes, ["demand is -1", "ZeroDivisionError", "JSON", "died twice"], strict=False):
        assert words in outcome.error
    assert len(list(tmp_path.iterdir())) == 6


def test_a_task_whose_worker_is_killed_once_is_run_again(tasks, tmp_path):
    assert values(run_tasks([Task(tasks.die_once, (str(tmp_path / "marker"),))], jobs=2)) == ["survived"]


def test_an_interrupted_sweep_resumes_without_redoing_finished_runs(tasks, tmp_path):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    work = [Task(tasks.square, (n,)) for n in range(5)]
    with pytest.raises(KeyboardInterrupt):
        run_tasks(work, store=tmp_path, jobs=1, progress=interrupt)
    resumed = run_tasks(work, store=tmp_path, jobs=1)
    assert [outcome.reused for outcome in resumed] == [True, True, False, False, False]
    assert values(resumed) == values(run_tasks(work, jobs=1))


@pytest.mark.parametrize("damage", ["", "[]", '{"format_version": 1', '{"format_version": 2, "key": "", "value": 0}'])
def test_a_damaged_result_is_computed_again(tasks, tmp_path, damage):
    work = [Task(tasks.chatter, (7,))]
    run_tasks(work, store=tmp_path, jobs=1)
    next(tmp_path.iterdir()).write_text(damage)
    (outcome,) = run_tasks(work, store=tmp_path, jobs=1)
    assert (outcome.value, outcome.reused) == (7, False)


def test_a_store_that_cannot_be_written_is_named(tasks, tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match=r"taken/.*: cannot write here"):
        run_tasks([Task(tasks.square, (1,))], store=tmp_path / "taken", jobs=1)


def test_a_file_is_keyed_by_its_content_not_by_its_name_size_or_time(tasks, tmp_path):
    def read(name, text):
        (tmp_path / name).write_text(text)
        os.utime(tmp_path / name, (0, 0))
        (outcome,) = run_tasks([Task(tasks.read, (Attachment.of(tmp_path / name),))], store=tmp_path / "store", jobs=1)
        return outcome.value, outcome.reused

    assert read("a", "one") == ("one", False)
    assert read("a", "two") == ("two", False)
    assert read("b", "one") == ("one", True)


def test_the_key_changes_with_the_function_any_setting_and_the_network(tasks):
    def network(capacity=10, routing="shortest"):
        return Network.from_links([("a", "b", capacity)], routing=routing)

    arguments = [Control(), Control(seed=1), Control(margin=0.1), network(), network(11), network(routing="officer")]
    work = [Task(function, (argument,)) for function in (tasks.square, tasks.read) for argument in arguments]
    assert len({keys.task_key(task) for task in work}) == len(work)
    assert keys.task_key(Task(tasks.read, (network(),))) == keys.task_key(Task(tasks.read, (network(),)))


def test_the_key_changes_with_the_products_code(tasks, tmp_path, monkeypatch):
    monkeypatch.setattr(keys, "_PACKAGE", tmp_path)
    monkeypatch.setattr(keys, "code_digest", keys.code_digest.__wrapped__)
    (tmp_path / "algorithms").mkdir()

    def key_with(source):
        (tmp_path / "algorithms" / "lean.py").write_bytes(source)
        return keys.task_key(Task(tasks.square, (1,)))

    assert key_with(b"STEPS = 1\n") == key_with(b"STEPS = 1\r\n") != key_with(b"STEPS = 2\n")


def test_a_path_is_refused_as_an_argument_since_its_content_could_change(tasks):
    with pytest.raises(TypeError, match="Attachment"):
        run_tasks([Task(tasks.read, (Path("trace.csv"),))])


@pytest.mark.parametrize("options", [{"jobs": 0}, {"jobs": 2, "scheduler": "unused"}, {"scheduler": ""}])
def test_workers_that_make_no_sense_are_refused(options):
    with pytest.raises(InputError, match=r"--jobs|--scheduler"):
        run_tasks([], **options)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_a_script_that_is_stopped(tmp_path, stop):
    script = tmp_path / "script.py"
    script.write_text(
        f"import signal, sys; sys.path.insert(0, {str(Path(__file__).parent)!r})\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from sweep_tasks import hang\n"
        "from online.experiments.sweep import Task, run_tasks\n"
        "run_tasks([Task(hang, (folder,)) for folder in ('pids', './pids', 'pids/.')], jobs=2)\n"
    )
    pids = tmp_path / "pids"
    pids.mkdir()
    with subprocess.Popen([sys.executable, script], cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: len(list(pids.iterdir())) == 2)
            process.send_signal(stop)
            process.wait(timeout=30)
        finally:
            process.kill()
    wait_until(lambda: not any(is_running(file.name) for file in pids.iterdir()))
    assert len(list(pids.iterdir())) == 2


@pytest.mark.parametrize(("count", "t"), [(2, 12.706), (3, 4.303), (4, 3.182), (11, 2.228), (30, 2.045), (101, 1.984)])
def test_confidence_intervals_agree_with_the_table_of_students_t(count, t):
    standard_error = ((count + 1) / 12) ** 0.5  # of the numbers 0 .. count - 1
    mean, ci95 = estimate(range(count))
    assert (mean, ci95 / standard_error) == ((count - 1) / 2, pytest.approx(t, abs=5e-4))


def test_one_sample_has_no_confidence_interval():
    assert estimate([4]) == (4, None)
