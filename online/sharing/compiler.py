"""How kernels are compiled and cached.

A `kernel` is callable from other kernels; `compiled(kernel)` is the same function for Python callers. Each has one
signature, read from its annotations, and allocates nothing, so that it runs without reference counting.

Numba notices only changes to a function's own file, not to those of the functions it calls. The cache is therefore a
folder named after all the kernels' sources. It lies in the user's cache folder, so that a read-only install works.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba.core import config, event
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Indices = Annotated[NDArray[Any], np.dtype(np.uint32)]
Integers = Annotated[NDArray[Any], np.dtype(np.int64)]
Floats = Annotated[NDArray[Any], np.dtype(np.float64)]

_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
_OPTIONS = {"nopython": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_PACKAGES = ("sharing", "algorithms", "replay")


class _Kernel(CPUDispatcher):
    """Compiled when a caller first needs it, and for its annotated types alone."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        if not self.overloads:
            self.compile(_signature(self.py_func))
            self.disable_compile()
        return super().get_call_template(args, kws)


def kernel(function: Function) -> Function:
    return cast(Function, _Kernel(function, targetoptions={**_OPTIONS, "no_cpython_wrapper": True}))


def small(function: Function) -> Function:
    """A kernel that takes less time than passing it the arrays would, and so is merged into its callers."""
    return cast(
        Function, _Kernel(function, targetoptions={**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True})
    )


def inlined(function: Function) -> Function:
    """A kernel that returns a view of an array. Numba allows that only once it is copied into its caller."""
    return cast(Function, CPUDispatcher(function, targetoptions={**_OPTIONS, "inline": "always"}))


def compiled(function: Function, nogil: bool = False) -> Function:
    """Load or compile a kernel now. The result skips Numba's type dispatch: arrays must be just as annotated."""
    plain = cast(Any, function).py_func
    dispatcher = CPUDispatcher(plain, targetoptions={**_OPTIONS, "nogil": nogil})
    if (folder := _cache_folder()) is not None:
        with _caching_in(folder):
            dispatcher.enable_caching()
    with event.install_listener("numba:compile", _Notice()):
        return cast(Function, dispatcher.compile(_signature(plain)))


def on_demand(function: Function) -> Function:
    """`compiled` at its first call, for a kernel that most runs do without."""
    load = cache(lambda: compiled(function))
    return cast(Function, lambda *arguments: load()(*arguments))


def _signature(function: Callable[..., Any]) -> tuple[Any, ...]:
    hints = get_type_hints(function, include_extras=True)
    return tuple(_type_of(hint) for name, hint in hints.items() if name != "return")


@cache
def _type_of(hint: Any) -> Any:
    """A scalar, an array as `Annotated[..., dtype]` or `Annotated[..., dtype, dimensions]`, or a named tuple."""
    types: Any = numba.types
    if hint in _SCALARS:
        return _SCALARS[hint]
    if get_origin(hint) is Annotated:
        _, dtype, *dimensions = get_args(hint)
        return types.Array(numba.from_dtype(dtype), max(dimensions, default=1), "C")
    fields = get_type_hints(cast(NamedTuple, hint), include_extras=True).values()
    return types.BaseTuple.from_types([_type_of(field) for field in fields], hint)


class _Notice(event.Listener):
    given = False

    def on_start(self, _: object) -> None:
        if not _Notice.given:
            _Notice.given = True
            print("Compiling f2arm's kernels. This takes up to a minute, and later runs reuse them.", file=sys.stderr)

    def on_end(self, _: object) -> None:
        return


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    """Other users of Numba in this process keep their own cache."""
    settings: Any = config
    before, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        settings.CACHE_DIR = before


@cache
def _cache_folder() -> Path | None:
    package = Path(__file__).parent.parent
    sources = [path.read_bytes() for name in _PACKAGES for path in sorted((package / name).rglob("*.py"))]
    digest = hashlib.sha256(b"".join(source for source in sources if b"compiler import" in source))
    for path in Path(__file__), package / "model" / "events.py", package / "model" / "limits.py":  # their constants
        digest.update(path.read_bytes())
    for root in _cache_roots():
        with suppress(OSError):
            folder = root / digest.hexdigest()[:16]
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "f2arm")
    with suppress(RuntimeError):  # no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "f2arm")
    if hasattr(os, "getuid"):
        with suppress(OSError):
            # Cached kernels are executed, so a folder that another user made or can write to will not do.
            private = Path(tempfile.gettempdir(), f"f2arm-{os.getuid()}")
            private.mkdir(mode=0o700, exist_ok=True)
            status = private.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                yield private
