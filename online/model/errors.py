"""The error that bad input raises, and what its messages have in common."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

_SHOWN = 60


class Origin(NamedTuple):
    """Where a value was read."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}, line {self.line}"


class InputError(ValueError):
    """Bad input or usage. `problem` quotes the value and gives the remedy; `origin` says where it stands.

    When one event of a batch is refused, `index` is its position, so that the caller can find its line.
    """

    def __init__(self, problem: str, origin: Origin | None = None, index: int | None = None) -> None:
        super().__init__(problem, origin, index)
        self.problem = problem
        self.origin = origin
        self.index = index

    def __str__(self) -> str:
        return self.problem if self.origin is None else f"{self.origin}: {self.problem}"

    def at(self, origin: Origin | None) -> "InputError":
        """The same error, placed at `origin` unless it has a place already."""
        return InputError(self.problem, self.origin or origin, self.index)


class UnsettledError(InputError):
    """Input that a setting must settle, such as an ambiguous form. Lenient reading never skips it."""


class AlgorithmError(RuntimeError):
    """A user's own algorithm raised an exception. The text is its traceback, which so survives a worker process."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence (with a leading space) that names the known word nearest to `word`; empty if none is near."""
    nearest = get_close_matches(word, list(known), n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def shown(value: str) -> str:
    """A value as a message quotes it: escaped, and cut short if it is long."""
    return repr(value if len(value) <= _SHOWN else value[:_SHOWN] + "...")


def counted(count: int, noun: str) -> str:
    """'1 row', '2,000 rows'."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
