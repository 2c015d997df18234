"""One run of a sweep, and how it ended."""

import hashlib
import io
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from online.model import AlgorithmError, InputError


@dataclass(frozen=True)
class Attachment:
    """A file that tasks read. Its content is part of their keys, and travels to workers that share no disk."""

    digest: str
    content: Path | bytes = field(repr=False, compare=False)

    @classmethod
    def of(cls, path: Path) -> "Attachment":
        with path.open("rb") as file:
            return cls(hashlib.file_digest(file, "sha256").hexdigest(), path.resolve())

    def open(self) -> BinaryIO:
        return io.BytesIO(self.content) if isinstance(self.content, bytes) else self.content.open("rb")


@dataclass(frozen=True)
class Task:
    """`function(*arguments)`: a module-level function that depends on its arguments alone and returns JSON data.

    Arguments are plain values, dataclasses or networks, nested at will, or else an `Attachment`.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """A task's `value`, or the `error` that it ended in; `bad_input` marks an error that is the input's fault."""

    value: Any = None
    error: str | None = None
    bad_input: bool = False
    reused: bool = False


def perform(task: Task) -> Outcome:
    """Run a task here. Its value passes through JSON, so that a fresh one equals a stored one."""
    try:
        return Outcome(json.loads(json.dumps(task.function(*task.arguments), allow_nan=False)))
    except InputError as error:
        return Outcome(error=str(error), bad_input=True)
    except AlgorithmError as error:
        return Outcome(error=f"the algorithm raised an exception.\n{error}")
    except Exception as error:  # noqa: BLE001 - the boundary that keeps one run's failure from the others
        return Outcome(error=f"{type(error).__name__}: {error}")
