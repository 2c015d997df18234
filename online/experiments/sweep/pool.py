"""Tasks on this machine's cores. Each worker is a pool of its own, so that one that dies costs one task."""

import os
import signal
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from online.experiments.sweep.task import Outcome, Task, perform

_ATTEMPTS = 2
_DIED = "its worker process died twice. If memory ran out, use fewer --jobs."


def run_in_pool(tasks: Mapping[str, Task], jobs: int | None) -> Generator[tuple[str, Outcome], None, None]:
    """Yield each task's key and outcome as it ends. Closing the generator ends the workers."""
    import loky  # unlike the standard library's, its workers can be killed, and need no `__main__` guard in a script

    def worker() -> Any:
        return loky.ProcessPoolExecutor(1, initializer=_start, initargs=(os.getpid(),))

    workers = [worker() for _ in range(min(jobs or loky.cpu_count(), len(tasks)))]
    idle, waiting, attempts = list(range(len(workers))), deque(tasks), Counter[str]()
    running: dict[Future[Outcome], tuple[str, int]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                key, place = waiting.popleft(), idle.pop()
                running[_submit(workers[place], tasks[key])] = key, place
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key, place = running.pop(future)
                idle.append(place)
                if not isinstance(future.exception(), BrokenExecutor):
                    yield key, future.result()
                    continue
                workers[place] = worker()
                attempts[key] += 1
                if attempts[key] < _ATTEMPTS:
                    waiting.appendleft(key)
                else:
                    yield key, Outcome(error=_DIED)
    finally:
        for each in workers:
            each.shutdown(kill_workers=True)


def _submit(worker: Any, task: Task) -> Future[Outcome]:
    future = Future[Outcome]()
    try:
        future = worker.submit(perform, task)
    except BrokenExecutor as error:  # it died while idle
        future.set_exception(error)
    return future


def _start(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, prints nothing among the results, and goes if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(0)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
