"""What every reader and writer of files needs: byte-order marks, paths as text, and an atomic replace."""

import codecs
import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from online.model import InputError, Origin

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it starts
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark in the first four bytes names. Decoding with it drops the mark."""
    return next((encoding for mark, encoding in _MARKS.items() if start.startswith(mark)), None)


def join_path(nodes: Iterable[str]) -> str:
    """As 'a>b>c', with a backslash before whatever in a name would be misread."""
    return ">".join(node if node.isalnum() else re.sub(r"[\\>]|\A\s|\s\Z", r"\\\g<0>", node) for node in nodes)


@contextmanager
def replacing(path: Path, remedy: str = "Choose another --out.") -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` if the block ends well. Missing folders are made."""
    in_place = os.path.exists(path) and not os.path.isfile(path)  # a pipe or a terminal
    target = path if in_place else Path(os.path.realpath(path))
    draft = target if in_place else target.with_name(f".unfinished-{secrets.token_hex(6)}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "wb") as file:
            yield file
        if not in_place:
            draft.replace(target)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write here ({reason}). {remedy}", Origin(str(path))) from None
    finally:
        if not in_place:
            with suppress(OSError):
                draft.unlink()
