"""What a state folder holds, and reading it. Nothing here needs the manager, or disturbs a running service.

The table `facts` holds the whole service as of some moment, and `journal` has an entry for each commit since: the
manager's `steps`, and the `flows`, `rules` and other `facts` that they changed. So a commit appends, and writes few
pages. `changes` holds the latest lines of output, numbered, and `answers` what was answered to an idempotency key.
"""

import json
import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from online.model import InputError, Origin

VERSION = 2
DATABASE = "state.sqlite"
LOCK = "state.lock"
_APPLICATION_ID = int.from_bytes(b"f2ar")
SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
    "CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE journal (position INTEGER PRIMARY KEY, entry TEXT NOT NULL)",
    "CREATE TABLE changes (last INTEGER PRIMARY KEY, lines TEXT NOT NULL)",
    "CREATE TABLE answers (key TEXT UNIQUE, events INTEGER NOT NULL, digest BLOB NOT NULL, body TEXT NOT NULL)",
)

Facts = dict[str, Any]


class StoreError(RuntimeError):
    """The state could not be written. What was committed before is intact."""


def is_state_folder(path: str | Path) -> bool:
    """Whether `f2arm serve --state` has used this folder."""
    return any((Path(path) / name).is_file() for name in (DATABASE, LOCK))


def describe_state(path: str | Path) -> dict[str, Any]:
    """The last `seq` and `time`, the number of `flows`, the `rules` and the `settings`, as of one moment."""
    try:
        with reading(Path(path)) as database:
            facts, version = read_facts(database, Path(path)), version_of(database, Path(path))
    except StoreError:
        raise InputError(
            "the state cannot be read. Make room on its disk, or repair that.", Origin(str(path))
        ) from None
    flows, rules = facts.get("flows", {}), facts.get("rules", {})
    return {
        "kind": "state",
        "format": "f2arm state",
        "format_version": version or VERSION,
        "seq": facts.get("seq"),
        "time": facts.get("time"),
        "flows": len(flows),
        "rules": {flow: rules[flow] for flow in flows if flow in rules},
        "settings": facts.get("settings"),
    }


def read_facts(database: sqlite3.Connection, folder: Path) -> Facts:
    """The facts as of the last commit, with the `steps` that bring `manager` up to it. Empty for a blank state."""
    if not (version := version_of(database, folder)):
        return {}
    facts = {name: json.loads(value) for name, value in database.execute("SELECT name, value FROM facts")}
    if not facts:
        return {}
    if version == 1:
        return facts | _first_version(database)
    facts["steps"] = []
    for (text,) in database.execute("SELECT entry FROM journal ORDER BY position"):
        entry = json.loads(text)
        facts |= entry["facts"]
        facts["steps"] += entry["steps"]
        for table in "flows", "rules":
            _amend(facts[table], entry[table])
    return facts


def _amend(table: dict[str, Any], changed: Mapping[str, Any]) -> None:
    for flow, value in changed.items():
        table.pop(flow, None)
        if value is not None:
            table[flow] = value


def _first_version(database: sqlite3.Connection) -> Facts:
    """Version 1 had a table for each of these, and an `outbox` of the changes that it may not have printed."""

    def event(item: dict[str, Any]) -> list[Any]:
        fields: Facts = {name: item[name] for name in ("flow", "demand", "priority", "path") if name in item}
        if item["event"] == "join":
            fields |= {"src": item["path"][0], "dst": item["path"][-1], "flow_class": item["class"]}
        return [item["event"].capitalize(), fields]

    def parsed(query: str) -> list[Any]:
        return [json.loads(text) for (text,) in database.execute(query)]

    joins = parsed("SELECT request FROM flows ORDER BY arrival")
    return {
        "flows": {join["flow"]: [event(join), join["match"], join["header"]] for join in joins},
        "rules": dict(database.execute("SELECT flow, rate FROM rules")),
        "manager": parsed("SELECT manager FROM snapshot")[0],
        "steps": [step and list(map(event, step)) for step in parsed("SELECT events FROM journal ORDER BY position")],
        "outbox": "".join(text for (text,) in database.execute("SELECT text FROM outbox")),
    }


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view of a folder's state. A service that was killed before it stored anything left a blank one."""
    file = folder / DATABASE
    # Not mode=ro: SQLite may first have to undo a write that was cut short.
    address = f"{file.absolute().as_uri()}?mode=rw" if file.exists() else ":memory:"
    with refusing_damage(folder), closing(sqlite3.connect(address, uri=True, timeout=30)) as database:
        database.execute("BEGIN")
        version_of(database, folder)
        yield database


def version_of(database: sqlite3.Connection, folder: Path) -> int:
    """0 for a blank database; an error for another program's, or a later release's."""
    application, version, tables = database.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    origin = Origin(str(folder / DATABASE))
    if (application or version or tables) and application != _APPLICATION_ID:
        raise InputError("this database is not the state of `f2arm serve`. Give --state another folder.", origin)
    if version > VERSION:
        raise InputError(f"the state has version {version}, and this release reads {VERSION}. Upgrade f2arm.", origin)
    return int(version)


@contextmanager
def refusing_damage(folder: Path) -> Iterator[None]:
    """A state that makes no sense is bad input. A disk that fails is not, and the state on it is still good."""
    try:
        yield
    except InputError as error:
        raise error.at(Origin(str(folder))) from None
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR) or (
            code == sqlite3.SQLITE_CANTOPEN and _is_full(folder)
        ):
            raise disk_failure(folder, error) from None
        raise InputError(
            f"the state cannot be opened ({error}). Check its permissions, restore it from a backup, "
            "or resend the live flows to a new --state folder.",
            Origin(str(folder / DATABASE)),
        ) from None
    except (LookupError, TypeError, ValueError) as error:
        problem = f"the state is damaged ({error}). Restore it, or resend the live flows to a new folder."
        raise InputError(problem, Origin(str(folder))) from None


def _is_full(folder: Path) -> bool:
    """Of bytes or of files. To SQLite, a file that there is no room to make is one that it may not open."""
    disk = os.statvfs(folder)
    return not disk.f_bavail or (disk.f_files > 0 and not disk.f_favail)


def disk_failure(folder: Path, reason: object) -> StoreError:
    return StoreError(
        f"{folder}: the state cannot be written ({reason}). What it holds is intact, and nothing was printed or "
        "answered that is not stored. Make room or repair the disk, start again on the same folder, and resend the "
        "events after the last seq, or the requests that had no 200."
    )
