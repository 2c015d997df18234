"""A task's key: a digest of all that its result depends on. Equal keys mean that a result may be reused."""

import hashlib
import json
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from online.experiments.sweep.task import Attachment, Task
from online.model import Network

_PACKAGE = Path(__file__).parents[2]
_COMPUTING_LIBRARIES = ("highspy", "networkx", "numba", "numpy", "simpy")


def task_key(task: Task) -> str:
    function = f"{task.function.__module__}.{task.function.__qualname__}"
    text = json.dumps([code_digest(), _library_versions(), function, task.arguments], default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@cache
def code_digest() -> str:
    """A digest of the package's source: an edited checkout differs even where its version number does not."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(_PACKAGE).as_posix() for path in _PACKAGE.rglob("*.py")):
        digest.update(name.encode() + b"\0" + (_PACKAGE / name).read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()


@cache
def _library_versions() -> list[str]:
    return [version(library) for library in _COMPUTING_LIBRARIES]


def _plain(value: Any) -> Any:
    if isinstance(value, Attachment):
        return {"Attachment": value.digest}
    if isinstance(value, Network):
        return {"Network": [value.links, value.nodes, value.routing]}
    if is_dataclass(value):
        return {type(value).__name__: [getattr(value, field.name) for field in fields(value) if field.compare]}
    raise TypeError(f"{value!r} cannot be part of a task's key. Pass plain data, and a file as an Attachment.")
