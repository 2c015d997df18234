"""A folder or an archive of flow records, as a collector rotates them, read as one file."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from hashlib import blake2b

from online.formats import limits
from online.formats.readers.content import Content
from online.formats.rows import Account
from online.formats.tables.table import Table
from online.formats.text.source import Source
from online.model import InputError
from online.model.errors import counted, shown

_NOTHING = re.compile(r"(?:No match\w+ flows|\[\s*\])?", re.IGNORECASE)


def tables(members: Iterable[Source], probe: Callable[[Source], Content], account: Account) -> Iterator[Table]:
    """Other files are passed over with a note, but not one that is named as the logs are: that would lose traffic."""
    stems: set[str] = set()
    others: list[tuple[str, InputError]] = []
    seen: dict[bytes, str] = {}
    for member in members:
        try:
            if _NOTHING.fullmatch(member.opening):
                continue
            if (records := probe(member).records) is None:
                raise member.error("this holds no flow records, as the files beside it do. Move it.")
        except InputError as error:
            others.append((member.name, error.with_traceback(None)))
            if len(others) > limits.MAX_OTHER_FILES + 100 * len(seen):
                raise account.source.error(
                    f"over {len(others) - 1:,} of its files hold no records. Move them."
                ) from None
            continue
        stems.add(_stem(member.name))
        twin = seen.setdefault(blake2b(member.first_bytes).digest(), member.name)
        for table in records(account):
            if twin != member.name and next(table.batches([0], 1), None):
                account.refuse(
                    member.error(f"the file starts just as {twin} does. Remove one."), "copy of another file"
                )
            else:
                account.facts["files"] = account.facts.get("files", 0) + 1
                yield table
    for name, problem in others:
        if _stem(name) in stems:
            account.refuse(problem, "unreadable file")
    if unread := [name for name, _ in others if _stem(name) not in stems]:
        named = shown(os.path.basename(unread[0]))
        account.source.note(f"Not flow records, and not read: {counted(len(unread), 'file')}, such as {named}.")


def _stem(name: str) -> str:
    """A file's name up to its first digit or point, which is what rotation leaves alike."""
    return re.split(r"[.0-9]", os.path.basename(name))[0].rstrip("-_")
