"""Where machine code is kept between runs: in the user's cache folder, so that a read-only install works.

A file is named after all that its code depends on, so it is never out of date, and any number of runs may share it.
"""

import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from online.files import replacing
from online.model import InputError


def cached(key: object, make: Callable[[], Any]) -> Any:
    """What `make` returns, which must depend on nothing but the key's `repr` and this package."""
    if (folder := _folder()) is None:
        return make()
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    path = folder / f"{hashlib.sha256(b''.join([*sources, repr(key).encode()])).hexdigest()[:24]}.kernels"
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        return pickle.loads(path.read_bytes())
    made = make()
    with suppress(InputError), replacing(path) as file:
        pickle.dump(made, file)
    return made


@cache
def _folder() -> Path | None:
    for folder in _candidates():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _candidates() -> Iterator[Path]:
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
