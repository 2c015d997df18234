"""A user's own algorithm: finding its class, and telling its faults from ours."""

import hashlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from online.algorithms.interface import Algorithm
from online.model import TOLERANCE, AlgorithmError, InputError, Origin, suggest

if TYPE_CHECKING:
    from online.sharing.flows import Flows

_PACKAGE = Path(__file__).parent.parent


def load(algorithm: str | type) -> type[Algorithm]:
    """A class, checked; or the one that FILE.py:NAME or MODULE:NAME names."""
    kind: Any = _find(algorithm) if isinstance(algorithm, str) else algorithm
    if not (isinstance(kind, type) and callable(getattr(kind, "solve", None))):
        raise InputError(f"{algorithm!r} is not an algorithm. Give a class that has a method solve(self, flows).")
    return kind


@contextmanager
def reporting_faults(name: str) -> Iterator[None]:
    """Turn an exception in the user's code into an AlgorithmError that shows their lines, and none of ours."""
    try:
        yield
    except Exception as error:
        trace = traceback.TracebackException.from_exception(error)
        trace.stack[:] = [frame for frame in trace.stack if _is_users(frame.filename)]
        raise AlgorithmError(f"{''.join(trace.format())}The algorithm {name} failed.") from error


def refuse_overbooking(name: str, flows: "Flows") -> None:
    """No switch could keep such rules, and a replay would credit them with more than the link carries."""
    capacity, free = flows.table.links["capacity"], flows.table.links["free"]
    for index in (free < -TOLERANCE * capacity).nonzero()[0][:1]:
        link, reserved = flows.network.links[index], capacity[index] - free[index]
        raise AlgorithmError(
            f"link {link.src}>{link.dst} is over capacity: the rules of {name} reserve {reserved:.10g} of its "
            f"{capacity[index]:.10g} Mbit/s. Lower or release a rule when its flow's grant falls."
        )


def _is_users(file: str) -> bool:
    ours = Path(file).is_relative_to(_PACKAGE) or file.startswith("<frozen ")
    return not ours and Path(file).name != "contextlib.py"


def _find(name: str) -> object:
    source, _, attributes = name.rpartition(":")
    found: object = _read_file(Path(source), name) if source.lower().endswith(".py") else _import(source, name)
    for attribute in attributes.split("."):
        if not hasattr(found, attribute):
            classes = [key for key in dir(found) if hasattr(getattr(found, key), "solve")]
            remedy = suggest(attribute, classes) or f" Its algorithms are: {', '.join(classes) or 'none'}."
            raise InputError(f"there is no class {attribute!r} in {source}.{remedy}")
        found = getattr(found, attribute)
    return found


def _import(module: str, name: str) -> ModuleType:
    """As `python -m` does, look in the working folder too."""
    if all(part.isidentifier() for part in module.split(".")):
        with _importing_from(Path.cwd()), reporting_faults(name):
            try:
                return import_module(module)
            except ModuleNotFoundError as error:
                if not f"{module}.".startswith(f"{error.name}."):
                    raise
    raise InputError(f"there is no module {module!r} for algorithm {name!r}. Install it, or give FILE.py:NAME.")


def _read_file(path: Path, name: str) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the algorithm: {error.strerror}. Check the path.", Origin(str(path))) from None
    with reporting_faults(name):
        return _execute(path.resolve(), source)


@cache
def _execute(path: Path, source: bytes) -> ModuleType:
    """Once for each content, so that an edited file is read again. It may import the files beside it."""
    module = ModuleType(f"{path.stem}_{hashlib.sha256(bytes(path) + source).hexdigest()[:8]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    with _importing_from(path.parent):
        exec(compile(source, path, "exec"), vars(module))
    return module


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    before, sys.path = sys.path, [*sys.path, str(folder)]
    try:
        yield
    finally:
        sys.path = before
