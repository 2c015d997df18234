"""Files that are replaced whole or not at all."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from online.model import InputError, Origin


def write_whole(path: Path, parts: Iterable[bytes]) -> None:
    partial = path.parent / f".{path.name}.{os.getpid()}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.writelines(parts)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot write here ({error.strerror}). Choose another --out.", Origin(str(path))) from None
    finally:
        with suppress(OSError):
            partial.unlink()
