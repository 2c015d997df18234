"""Run what is not yet stored, and store each result as it arrives."""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing
from pathlib import Path

from online.experiments.sweep.cluster import run_on_cluster
from online.experiments.sweep.keys import task_key
from online.experiments.sweep.pool import run_in_pool
from online.experiments.sweep.store import Store
from online.experiments.sweep.task import Outcome, Task, perform
from online.model import InputError


def run_tasks(
    tasks: Iterable[Task],
    *,
    store: Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Outcome]:
    """The outcome of each task, in order. A task's failure is its outcome, and never raised.

    store:     a folder that keeps results, so that an interrupted sweep resumes.
    jobs:      worker processes; None is one for each core, and 1 runs the tasks in this process.
    scheduler: the address of a Dask scheduler, to use instead of local workers.
    progress:  called with (done, total), at the start and after each task.
    """
    check_workers(jobs, scheduler)
    keyed = [(task_key(task), task) for task in tasks]
    copies = Counter(key for key, _ in keyed)
    stored = Store(store)
    outcomes = {key: outcome for key in copies if (outcome := stored.get(key)) is not None}
    pending = {key: task for key, task in keyed if key not in outcomes}
    done = sum(copies[key] for key in outcomes)
    report = progress or (lambda done, total: None)
    report(done, len(keyed))
    with closing(_run(pending, jobs, scheduler)) as results:
        for key, outcome in results:
            stored.put(key, outcome)
            outcomes[key] = outcome
            done += copies[key]
            report(done, len(keyed))
    return [outcomes[key] for key, _ in keyed]


def check_workers(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs is {jobs}. Give 1 or more, or omit it to use every core.")
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs counts local workers, and --scheduler uses a cluster's. Give one of them.")
    if scheduler is not None and not scheduler.strip():
        raise InputError("--scheduler is empty. Give the address that `dask scheduler` prints, or omit it.")


def _run(
    tasks: Mapping[str, Task], jobs: int | None, scheduler: str | None
) -> Generator[tuple[str, Outcome], None, None]:
    if not tasks:
        return
    if scheduler is not None:
        yield from run_on_cluster(tasks, scheduler)
    elif jobs == 1:
        yield from ((key, perform(task)) for key, task in tasks.items())
    else:
        yield from run_in_pool(tasks, jobs)
