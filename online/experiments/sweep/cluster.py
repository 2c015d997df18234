"""Tasks on a Dask cluster. Attachments travel through the scheduler, so workers need no shared disk."""

import sys
import uuid
import warnings
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from online.experiments.sweep.keys import code_digest
from online.experiments.sweep.task import Attachment, Outcome, Task, perform
from online.model import InputError

_CONNECT_SECONDS = 10


def run_on_cluster(tasks: Mapping[str, Task], address: str) -> Generator[tuple[str, Outcome], None, None]:
    """Yield each task's key and outcome as it ends. Closing the generator cancels the rest."""
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        if not client.nthreads():
            print(f"The scheduler at {address} has no workers yet. Waiting for one.", file=sys.stderr)
        submit = _Submitter(client)
        keys = {submit(task): key for key, task in tasks.items()}
        suspects = []
        for future in as_completed(keys, loop=client.loop):  # type: ignore[no-untyped-call]
            if future.status == "error" and isinstance(future.exception(), KilledWorker):
                suspects.append(keys[future])
            else:
                yield keys[future], _outcome(future)
        # Dask blames every task that a dying worker held. Alone, only the guilty one fails again.
        for key in suspects:
            yield key, _outcome(submit(tasks[key]))


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install the 'cluster' extra: pip install \".[cluster]\" in f2arm's checkout."
        ) from None
    connect: Any = Client
    try:
        client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        yield client


class _Submitter:
    """Sends each attachment once, as a task of its own: unlike scattered data, that outlives any worker."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._sent: dict[str, Any] = {}

    def __call__(self, task: Task) -> Any:
        files = {place: self._send(file) for place, file in enumerate(task.arguments) if isinstance(file, Attachment)}
        return self._submit(_perform_remotely, _Opaque(task), code_digest(), list(files), *files.values())

    def _send(self, attachment: Attachment) -> Any:
        if attachment.digest not in self._sent:
            with attachment.open() as file:
                self._sent[attachment.digest] = self._submit(bytes, file.read())
        return self._sent[attachment.digest]

    def _submit(self, function: Any, *arguments: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *arguments, key=f"f2arm-{uuid.uuid4().hex}")


class _Opaque:
    """Keeps Dask from taking a task's dataclasses and tuples apart in search of futures."""

    def __init__(self, task: Task) -> None:
        self.task = task


def _perform_remotely(opaque: _Opaque, code: str, places: list[int], *contents: bytes) -> Outcome:
    if code != code_digest():
        return Outcome(
            error="a Dask worker runs other f2arm code than this machine. Install the same on both, and restart it.",
            bad_input=True,
        )
    arguments = list(opaque.task.arguments)
    for place, content in zip(places, contents, strict=True):
        arguments[place] = replace(arguments[place], content=content)
    return perform(replace(opaque.task, arguments=tuple(arguments)))


def _outcome(future: Any) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except Exception as error:  # noqa: BLE001 - whatever the cluster did to one run, the others stand
        return Outcome(error=f"the cluster lost it ({type(error).__name__}: {error})")
    return outcome
