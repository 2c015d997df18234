"""Tasks on this machine's cores.

The standard library's pool fails every pending task when one worker dies, cannot stop a running task, and imports the
caller's script again in each worker. Here each worker is a plain child process with a thread that feeds it, so a
death costs one task, Ctrl-C is immediate, and a script or notebook needs no `__main__` guard.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress

from online.experiments.sweep.task import Outcome, Task

_ATTEMPTS = 2
_START = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from online.experiments.sweep.worker import serve; serve()"
)


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_in_pool(tasks: Mapping[str, Task], jobs: int) -> Generator[tuple[str, Outcome], None, None]:
    """Yield each task's key and outcome as it ends. Closing the generator ends the workers."""
    workers = [_Worker() for _ in range(min(jobs, len(tasks)))]
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(key: str) -> tuple[str, Outcome]:
        worker = idle.get()
        try:
            return key, worker.perform(tasks[key])
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(len(workers))
    try:
        for future in as_completed([threads.submit(run, key) for key in tasks]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.stop()
        threads.shutdown()
        for worker in workers:
            worker.reap()


class _Worker:
    """A child process, started on first use and again after it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False
        self._lock = threading.Lock()

    def perform(self, task: Task) -> Outcome:
        message, status = pickle.dumps(task), 0
        for _ in range(_ATTEMPTS):
            process = self._start()
            if process is None:
                return Outcome(error="the sweep was stopped")
            assert process.stdin is not None and process.stdout is not None
            try:
                pickle.dump(message, process.stdin)
                process.stdin.flush()
                outcome: Outcome = pickle.load(process.stdout)
                return outcome
            except (EOFError, OSError, pickle.UnpicklingError):
                status = self.reap()
        cause = f"signal {-status}" if status < 0 else f"exit status {status}"
        return Outcome(error=f"its worker process died twice ({cause}). If memory ran out, use fewer --jobs.")

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            if self._process is not None:
                self._process.kill()

    def reap(self) -> int:
        """Wait for a process that has died or been stopped, and return its exit status."""
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return 0
        with suppress(subprocess.TimeoutExpired):
            process.wait(timeout=5)
        with suppress(BrokenPipeError), process:
            process.kill()
        return process.wait()

    def _start(self) -> "subprocess.Popen[bytes] | None":
        with self._lock:
            if self._stopped:
                return None
            if self._process is None:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                )
            return self._process
