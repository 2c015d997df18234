"""Running network tools: always an argument list, never a shell."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Callable, Mapping
from typing import NamedTuple

from online.model import InputError
from online.switch.backend import SwitchError

TIMEOUT = 20
"""Seconds that one command may take."""


class Command(NamedTuple):
    """A program with its arguments, and the lines of its standard input."""

    arguments: tuple[str, ...]
    lines: tuple[str, ...] = ()

    def __str__(self) -> str:
        text = shlex.join(self.arguments)
        return "\n".join([f"{text} <<'END'", *self.lines, "END"]) if self.lines else text


class Shell(Command):
    """A line for a person's shell. Dry runs print these; none is ever run here."""

    @classmethod
    def of(cls, line: str) -> "Shell":
        return cls(("sh", "-c", line))

    def __str__(self) -> str:
        return self.arguments[-1]


Show = Callable[[Command], None]
"""Takes each command of a dry run."""


def search_path() -> str:
    """Network tools live in sbin, which many users' PATH lacks."""
    return os.pathsep.join([*os.get_exec_path(), "/usr/local/sbin", "/usr/sbin", "/sbin"])


def require(packages: Mapping[str, str]) -> None:
    """Refuse to go on unless each program is installed; the values are their Debian packages."""
    if missing := [program for program in packages if not shutil.which(program, path=search_path())]:
        names = " ".join(dict.fromkeys(packages[program] for program in missing))
        raise InputError(f"cannot find {', '.join(missing)}. On Debian or Ubuntu, run: apt-get install {names}")


def execute(command: Command) -> str:
    """Run a command and return its output. It has its own session, so that Ctrl-C does not cut a batch short."""
    program = command.arguments[0]
    try:
        done = subprocess.run(
            command.arguments,
            env={**os.environ, "PATH": search_path()},
            input="".join(f"{line}\n" for line in command.lines),
            capture_output=True,
            text=True,
            errors="replace",
            timeout=TIMEOUT + 5,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        raise SwitchError(f"{program} gave no answer in {TIMEOUT} s") from None
    except OSError as error:
        raise SwitchError(f"{program} could not be run: {error.strerror}") from None
    if done.returncode:
        said = " ".join(done.stderr.split())[-400:].removeprefix(f"{program}: ")
        raise SwitchError(f"{program} failed: {said or f'exit status {done.returncode}'}")
    return done.stdout
