"""Writing the state. All that is recorded between two commits is stored whole or not at all."""

import errno
import fcntl
import json
import os
import secrets
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from online.live import state
from online.live.flows import Flow, event_as_json
from online.live.state import Facts
from online.model import Event, InputError, Origin

KEPT_CHANGES = 10_000
"""For those who follow the changes. A large network keeps twice its flows, and none is dropped before it is printed."""
KEPT_ANSWERS = 100_000
"""An idempotency key is remembered until this many more events have come with a key."""
_ROW = 1000
_PRAGMAS = "journal_mode = WAL", "synchronous = FULL", "wal_autocheckpoint = 256", "journal_size_limit = 2000000"


class Answer(NamedTuple):
    """The `body` that was answered to a request with this `digest`."""

    digest: bytes
    body: str


class Store:
    """`saved` holds the facts that were found, until the first commit, which must bring a whole new set.

    Changes are numbered from 1 within their `stream`. So many `changes` are stored, and the first `printed` of them
    have surely reached standard output. Unless the store is `durable`, it keeps changes and answers alone.
    """

    def __init__(self, database: sqlite3.Connection, folder: Path, *, durable: bool = True) -> None:
        self.folder, self.durable, self._database = folder, durable, database
        self._steps: list[Any] = []
        self._flows: dict[str, Any] = {}
        self._rules: dict[str, float | None] = {}
        self._answers: dict[str, tuple[int, bytes, str]] = {}
        self.pending, self._untrimmed = False, _ROW
        with state.refusing_damage(folder):
            self.saved = state.read_facts(database, folder)
            database.execute("BEGIN")  # ended by the first commit, so that a refused start migrates nothing
            if state.version_of(database, folder) < state.VERSION:
                for (table,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
                    database.execute(f'DROP TABLE "{table}"')
                for statement in state.SCHEMA:
                    database.execute(statement)
            self.stream: str = self.saved.get("stream") or secrets.token_hex(4)
            self.printed: int = self.saved.get("printed", 0)
            self.changes: int = self._value("SELECT max(last) FROM changes") or 0
            self._keyed_events: int = self._value("SELECT max(events) FROM answers") or 0
            self._add_changes(self.saved.get("outbox", "").splitlines(keepends=True))

    def record_step(
        self, events: Sequence[Event] | None, arrivals: Mapping[str, Flow | None], rules: Mapping[str, float | None]
    ) -> None:
        """The events of an instant, or None for a recomputation; and the flows and rules that came, or went (None)."""
        self.pending = True
        if self.durable:
            self._steps.append(None if events is None else list(map(event_as_json, events)))
            self._rules |= rules
            for name, flow in arrivals.items():
                self._flows.pop(name, None)
                self._flows[name] = flow and flow.as_json()

    def record_answer(self, key: str, answer: Answer, events: int) -> None:
        self.pending = True
        self._keyed_events += max(events, 1)
        self._answers[key] = self._keyed_events, *answer

    def commit(self, facts: Facts, lines: Sequence[str], flows: int) -> None:
        """Reach the disk. Facts that include the `manager` are whole, and take the place of the journal."""
        database = self._database
        if not database.in_transaction:
            database.execute("BEGIN")
        if self._answers:
            rows = ((key, *row) for key, row in self._answers.items())
            database.executemany("INSERT INTO answers VALUES (?, ?, ?, ?)", rows)
        if "manager" in facts:
            self._compact(facts)
        elif self._steps:
            entry = {"steps": self._steps, "flows": self._flows, "rules": self._rules, "facts": facts}
            database.execute("INSERT INTO journal (entry) VALUES (?)", [orjson.dumps(entry).decode()])
        self._add_changes(lines)
        self._untrimmed += len(lines) + len(self._answers)
        if self._untrimmed > _ROW:
            self._trim(max(KEPT_CHANGES, 2 * flows))
        database.commit()
        self.pending = False
        self.saved, self._steps, self._flows, self._rules, self._answers = {}, [], {}, {}, {}

    def note_printed(self, count: int) -> None:
        """This need not wait for the disk: to forget it only prints some changes again."""
        if count > self.printed:
            self.printed = count
            self._database.execute("PRAGMA synchronous = NORMAL")
            self._database.execute("REPLACE INTO facts VALUES ('printed', ?)", [str(count)])
            self._database.execute("PRAGMA synchronous = FULL")

    def answer(self, key: str) -> Answer | None:
        if key in self._answers:
            return Answer(*self._answers[key][1:])
        row = self._database.execute("SELECT digest, body FROM answers WHERE key = ?", [key]).fetchone()
        return row and Answer(*row)

    @property
    def forgotten(self) -> int:
        """How many changes are no longer kept."""
        row = self._database.execute("SELECT last, lines FROM changes ORDER BY last LIMIT 1").fetchone()
        return int(row[0] - row[1].count("\n")) if row else 0

    def changes_after(self, count: int, limit: int) -> list[str]:
        """The lines that follow the first `count`, which must be at least `forgotten`."""
        found: list[str] = []
        with closing(self._database.execute("SELECT * FROM changes WHERE last > ? ORDER BY last", [count])) as rows:
            for last, lines in rows:
                found += lines.splitlines(keepends=True)[count - last :]
                if len(found) >= limit:
                    break
        return found[:limit]

    def _add_changes(self, lines: Sequence[str]) -> None:
        for start in range(0, len(lines), _ROW):
            row = lines[start : start + _ROW]
            self.changes += len(row)
            self._database.execute("INSERT INTO changes VALUES (?, ?)", [self.changes, "".join(row)])

    def _compact(self, facts: Facts) -> None:
        execute = self._database.execute
        execute("DELETE FROM journal")
        for name, value in (facts | {"stream": self.stream}).items():
            # An algorithm's memory may hold an infinity, which orjson would turn into null.
            text = json.dumps(value) if name == "manager" else orjson.dumps(value).decode()
            execute("REPLACE INTO facts VALUES (?, ?)", [name, text])

    def _trim(self, kept: int) -> None:
        self._untrimmed, execute = 0, self._database.execute
        execute("DELETE FROM changes WHERE last <= ?", [min(self.printed, self.changes - kept)])
        oldest = "SELECT rowid FROM answers WHERE events >= ? ORDER BY rowid LIMIT 1"
        execute(f"DELETE FROM answers WHERE rowid < ({oldest})", [self._keyed_events - KEPT_ANSWERS])

    def _value(self, query: str) -> Any:
        return self._database.execute(query).fetchone()[0]


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """The folder's state, for this process alone. What is not committed when the block ends is dropped."""
    with locked(folder):
        with state.refusing_damage(folder):
            database = sqlite3.connect(folder / state.DATABASE, timeout=30, isolation_level=None)
        with closing(database), _reporting_the_disk(folder):
            with state.refusing_damage(folder):
                if not state.version_of(database, folder):
                    database.execute("PRAGMA auto_vacuum = FULL")
                for setting in _PRAGMAS:
                    database.execute(f"PRAGMA {setting}")
            yield Store(database, folder)


@contextmanager
def open_scratch(copy_of: Path | None = None) -> Iterator[Store]:
    """A store that ends with the block. It is in memory while it is small, and then in a temporary file."""
    with closing(sqlite3.connect("", isolation_level=None)) as scratch:
        if copy_of is not None:
            with state.reading(copy_of) as database:
                database.backup(scratch)
        with _reporting_the_disk(Path(tempfile.gettempdir())):
            yield Store(scratch, copy_of or Path(), durable=False)


@contextmanager
def _reporting_the_disk(folder: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise state.disk_failure(folder, error) from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The kernel drops the lock when its holder dies, however that happens."""
    origin = Origin(str(folder))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = os.open(folder / state.LOCK, os.O_RDWR | os.O_CREAT, 0o644)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO):
            raise state.disk_failure(folder, error.strerror) from None
        reason = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"the state cannot be kept here: {reason}. Give --state another folder.", origin) from None
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            holder = os.read(lock, 20).strip()
            who = f"another service (process {int(holder)})" if holder.isdigit() else "another service"
            problem = (
                f"this state is in use: {who} is already running on it. Stop that, or give --state another folder."
            )
            raise InputError(problem, origin) from None
        with suppress(OSError):  # the number only makes that message better
            os.ftruncate(lock, 0)
            os.write(lock, b"%d\n" % os.getpid())
        yield
    finally:
        os.close(lock)
