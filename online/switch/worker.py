"""Keeping one bridge equal to its rules. Each has a worker of its own, so a slow or dead one holds up no other."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import inf
from time import monotonic, thread_time
from typing import NamedTuple

from online.switch.backend import Backend, ConnectionLostError, Reading, SwitchError
from online.switch.counters import Counters
from online.switch.setup import Setup, Step, advance
from online.switch.wanted import Crossing, Link, Wanted

_FIRST_RETRY = 0.1
_LAST_RETRY = 2.0
_PATIENCE = 0.5
"""Seconds that a batch waits for other bridges to free its links. A bridge that takes longer may be hung."""
_LULL, _LATEST_FLUSH = 0.02, 0.25
"""A back end is flushed after these seconds with no change, or at the latest after those."""


class Health(NamedTuple):
    """One switch.

    lag:      the seconds for which its oldest change has waited; 0 if none waits.
    errors:   how often it has failed, or refused a change.
    problems: what keeps it from being `in_step`.
    rules:    its per-flow rules.
    missing:  the flows whose packets miss their queue there.
    """

    node: str
    bridge: str
    in_step: bool
    lag: float
    errors: int
    problems: tuple[str, ...]
    rules: int
    missing: tuple[str, ...]


@dataclass(eq=False)
class Batch:
    """Changes for one bridge. It raises no rate until the batches in `after`, of other bridges, have lowered theirs."""

    flows: dict[str, Crossing | None] = field(default_factory=dict)
    capacities: dict[Link, float] = field(default_factory=dict)
    after: set["Batch"] = field(default_factory=set)
    released: threading.Event = field(default_factory=threading.Event)
    since: float = field(default_factory=monotonic)


class Worker:
    """Changes that come while a batch is being installed merge into the next. `lock` guards that next one."""

    def __init__(self, backend: Backend, wanted: Wanted, lock: threading.Lock, warn: Callable[[str], None]) -> None:
        self._backend, self._wanted, self._warn = backend, wanted, warn
        self._news, self._busy = threading.Condition(lock), threading.Lock()
        self._next: Batch | None = None
        self._taken: list[Batch] = []
        self._reading: Reading | None = None
        """None while it is unknown what the bridge holds. Its setup is kept up to date with each step."""
        self._claim = Step()
        self._behind_since: float | None = None
        self._stopping = False
        self._counters = Counters()
        self._refused: list[str] = []
        self._said: set[str] = set()
        self._problems: tuple[str, ...] = ()
        self._errors = 0

    def batch(self) -> Batch:
        """The next batch, to add to. The caller holds the lock."""
        self._next = self._next or Batch()
        self._news.notify()
        return self._next

    def health(self) -> Health:
        with self._news:
            since = self._behind_since or (self._next.since if self._next else None)
        lag, problems, wanted = monotonic() - since if since else 0.0, self._problems, self._wanted
        missing = tuple(self._counters.missing)
        return Health(wanted.node, wanted.bridge.name, not problems, lag, self._errors, problems, len(wanted), missing)

    def survey(self) -> Reading:
        """The bridge as it is, or a blank one if it does not answer. Nothing is changed."""
        with self._busy:
            self.read()
            reading, self._reading = self._reading, None
            if reading is None:
                return Reading()
            reading.conflicts += self._wanted.conflicts()
            return reading

    def run(self, check_every: float, share: float) -> None:
        """Install each batch, and check the bridge now and then, in at most this `share` of a processor."""
        with self._news:
            self._news.wait_for(lambda: self._next or self._stopping)
            stopping = self._next is None
        due, retry, lull, latest = 0.0, _FIRST_RETRY, inf, inf
        with self._busy:
            while not stopping:
                with self._news:
                    self._news.wait_for(lambda: self._next or self._stopping, min(due, lull) - monotonic())
                    stopping, changed = self._stopping, self._next is not None
                known = self._reading is not None
                self.release()
                self.claim()
                lull, latest = monotonic() + _LULL, min(latest, monotonic() + _LATEST_FLUSH)
                if (checking := monotonic() >= due) or monotonic() >= latest or stopping or not changed:
                    self.flush()
                    lull = latest = inf
                if checking or (known and self._reading is None) or (stopping and self._problems):
                    cost = self._check()
                    if self._reading is None:
                        due, retry = monotonic() + retry, min(2 * retry, _LAST_RETRY)
                        stopping = self._stopping
                    else:
                        due, retry = monotonic() + max(check_every, cost / share), _FIRST_RETRY

    def stop(self) -> None:
        """Let `run` install what is waiting, and return."""
        with self._news:
            self._stopping = True
            self._news.notify()

    def close(self) -> None:
        self._backend.close()
        self._reading = None

    def read(self, *, if_unknown: bool = False) -> None:
        if if_unknown and self._reading is not None:
            return
        with self._noting_failure():
            try:
                reading = self._backend.read()
            except ConnectionLostError:
                self._backend.close()
                reading = self._backend.read()
            self._take()
            self._wanted.adopt(reading, afresh=self._reading is None)
            self._reading, self._refused = reading, []
            self._counters.note(self._wanted.numbers(), reading.counts)

    def release(self, *, everything: bool = False) -> None:
        """The first half of the next batch: remove and lower."""
        self._take()
        if self._reading is not None:
            wanted = Setup() if everything else self._wanted.setup
            release, self._claim = advance(self._reading.setup, wanted, *self._wanted.touched())
            with self._noting_failure(unless_lost=True):
                self._backend.release(release)
        for batch in self._taken:
            batch.released.set()

    def claim(self) -> None:
        """The second half: raise and add."""
        taken, self._taken = self._taken, []
        if (reading := self._reading) is None:
            return
        for batch in taken:
            while batch.after:
                other = batch.after.pop()
                other.released.wait(other.since + _PATIENCE - monotonic())
        with self._noting_failure(unless_lost=True):
            refused = self._backend.claim(self._claim)
            self._errors += bool(refused)
            self._refused = list(dict.fromkeys(self._refused + refused))
            self._behind_since = None
            problems = [*reading.conflicts, *reading.absent, *reading.faults, *self._wanted.conflicts(), *self._refused]
            self._report(problems, [*reading.notes, *self._wanted.notes(), *self._counters.missing.values()])

    def flush(self) -> None:
        if self._reading is not None:
            with self._noting_failure(unless_lost=True):
                self._backend.flush()

    def _check(self) -> float:
        """Read and repair. Return the processor time that it took."""
        began = thread_time()
        self.read()
        self.release()
        self.claim()
        self.flush()
        return thread_time() - began

    def _take(self) -> None:
        with self._news:
            batch, self._next = self._next, None
            self._behind_since = self._behind_since or (batch.since if batch else None)
        if batch is not None:
            self._wanted.change(batch.flows, batch.capacities)
            self._taken.append(batch)

    @contextmanager
    def _noting_failure(self, *, unless_lost: bool = False) -> Iterator[None]:
        """A lost connection may only have been idle. The reading that follows at once will tell."""
        try:
            yield
        except SwitchError as error:
            self.close()
            if not (unless_lost and isinstance(error, ConnectionLostError)):
                self._errors += 1
                self._report([f"{error}. It will be read and repaired as soon as it answers."], [])

    def _report(self, problems: list[str], notes: list[str]) -> None:
        """Say each problem and note once, and the end of the problems."""
        name = f"Bridge {self._wanted.bridge.name!r} of node {self._wanted.node!r}"
        for sentence in *problems, *notes:
            if sentence not in self._said:
                self._warn(sentence if sentence.startswith("Note:") else f"{name}: {sentence}")
        if self._problems and not problems:
            self._warn(f"{name}: in step again.")
        self._problems, self._said = tuple(problems), {*problems, *notes}
