"""A user's own algorithm on its way to a worker, which may share no disk with this machine.

One that is named travels as source: its module, and the modules that it imported from beside itself. Their digest is
part of a task's key, so a stored result goes stale when any of them is edited. A class that was passed in Python
travels pickled; nothing tells what it depends on, so its results are never reused.
"""

import hashlib
import pickle
import site
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

from online.algorithms import registry
from online.experiments.scenario_file import names_file
from online.model import AlgorithmError, InputError

_loaded: dict[str, type] = {}
"""By digest: a process keeps the class that a sweep began with, even if its file is edited meanwhile."""
_copies = ExitStack()
"""Folders that last as long as the process."""


@dataclass(frozen=True)
class Portable:
    """`sources` are files by their place under `root`. An algorithm of ours has a `name` alone."""

    name: str
    digest: str = ""
    root: str = field(default="", compare=False)
    sources: dict[str, bytes] = field(default_factory=dict, compare=False, repr=False)
    pickled: bytes = field(default=b"", compare=False, repr=False)

    @contextmanager
    def loaded(self) -> Iterator[str | type]:
        """The algorithm, for a `Control` in this process. Its faults in the block bear the name that the user gave."""
        if self.digest and self.digest not in _loaded:
            _loaded[self.digest] = pickle.loads(self.pickled) if self.pickled else self._import()
        algorithm = _loaded.get(self.digest, self.name)
        try:
            yield algorithm
        except AlgorithmError as error:
            raise AlgorithmError(str(error).replace(registry.name_of(algorithm), self.name)) from error

    def _import(self) -> type:
        """From the files themselves if they are here unchanged, so that data beside them is found; else from a copy."""
        root = Path(self.root)
        stale = [sys.modules.pop(name) for name in map(_module_name, self.sources) if name in sys.modules]
        if stale or any(_content(root / place) != source for place, source in self.sources.items()):
            root = Path(_copies.enter_context(TemporaryDirectory(prefix="f2arm-")))
            for place, source in self.sources.items():
                (root / place).parent.mkdir(parents=True, exist_ok=True)
                (root / place).write_bytes(source)
        if names_file(self.name):
            return registry.load(f"{root / next(iter(self.sources))}:{self.name.rpartition(':')[2]}")
        sys.path.insert(0, str(root))
        return registry.load(self.name)


def portable(algorithm: str | type) -> Portable:
    name = registry.name_of(algorithm)
    if not registry.is_own(algorithm):
        return Portable(name)
    kind = registry.load(algorithm)
    if isinstance(algorithm, str):
        root, sources = _sources(algorithm)
        digest = hashlib.sha256(repr((name, sorted(sources.items()))).encode()).hexdigest()
        result = Portable(name, digest, str(root), sources)
    else:
        result = Portable(name, uuid.uuid4().hex, pickled=_pickled(kind))
    _loaded[result.digest] = kind
    return result


def _sources(algorithm: str) -> tuple[Path, dict[str, bytes]]:
    """The folder that it was imported from, and the files there; its own comes first."""
    source = algorithm.rpartition(":")[0]
    if names_file(algorithm):
        file = Path(source).resolve()
        root = file.parent
    else:
        file = Path(getattr(sys.modules[source], "__file__", None) or "__init__.py").absolute()
        root = file.parents[source.count(".") + (file.name == "__init__.py")]
    installed = str(root) in [*site.getsitepackages(), site.getusersitepackages()]
    sources = {file: _content(file)}
    for name, module in list(sys.modules.items()):
        package, path = name.partition(".")[0], Path(vars(module).get("__file__") or "") if module else Path()
        wanted = package == source.partition(".")[0] if installed else package != "online"
        if wanted and path.is_relative_to(root) and _module_name(path.relative_to(root).as_posix()) == name:
            sources[path] = _as_imported(module)
    return root, {path.relative_to(root).as_posix(): source for path, source in sources.items()}


@cache
def _as_imported(module: ModuleType) -> bytes:
    """Python imports a module once, so a later edit is not what this process runs."""
    return _content(Path(str(module.__file__)))


def _module_name(place: str) -> str:
    return place.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _content(file: Path) -> bytes:
    with suppress(OSError):
        return file.read_bytes()
    return b""


def _pickled(kind: type) -> bytes:
    """By value, since a worker may be unable to import its module; failing that, by name."""
    import cloudpickle

    module = sys.modules.get(kind.__module__)
    if module is not None and kind.__module__.partition(".")[0] != "online":
        cloudpickle.register_pickle_by_value(module)
        try:
            with suppress(pickle.PicklingError, TypeError):
                return bytes(cloudpickle.dumps(kind))
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(kind))
    except (pickle.PicklingError, TypeError) as error:
        remedy = "Put it in a file, and name it as FILE.py:NAME."
        raise InputError(f"{kind.__qualname__} cannot be sent to a worker ({error}). {remedy}") from None
