"""From a path or a TopoHub key to its content. The name of a file plays no part."""

import io
import os
import re
import shlex
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from importlib.resources import files
from itertools import islice
from pathlib import Path

from online.formats import limits
from online.formats.readers import (
    argus,
    gml,
    graphml,
    hpcc,
    labelled_matrix,
    matrices,
    matrix_series,
    nfdump,
    node_link,
    repetita,
    rotated_logs,
    sndlib,
    table_kinds,
    unknown,
    zeek,
)
from online.formats.readers.content import Content
from online.formats.text import streams
from online.formats.text.source import Source
from online.model import InputError, Origin, suggest
from online.model.errors import shown
from online.settings.reading import ReadOptions

_READERS = (
    graphml,
    sndlib,
    node_link,
    zeek,
    repetita,
    hpcc,
    gml,
    nfdump,
    argus,
    labelled_matrix,
    table_kinds,
    matrices,
)


def recognise(path: str | os.PathLike[str], options: ReadOptions) -> tuple[Source, Content]:
    name = os.fspath(path)
    if not name or "\0" in name:
        raise InputError(f"{shown(name)} is not a path. Give a file, a folder or a TopoHub key.")
    if os.path.isdir(name):
        folder = Source(name, io.BytesIO, options)
        return folder, _many(name, lambda: _members(folder, streams.folder_members(name)))
    if os.path.lexists(name):
        source = Source(name, streams.opener(name), options)
    else:
        source = Source(name, streams.opener(_topohub_file(name)), replace(options, encoding=None))
    if streams.is_archive(source.first_bytes):
        archive = source

        def members() -> Iterator[Source]:
            return _members(archive, streams.archive_members(archive.opener, name))

        first = list(islice(members(), 2))
        if len(first) != 1:
            return archive, _many(name, members)
        source = first[0]
    return source, _probe(source)


def _members(whole: Source, members: Iterator[tuple[str, streams.Opener]]) -> Iterator[Source]:
    return (Source(name, opener, whole.options, whole.notes) for name, opener in members)


def _many(name: str, members: Callable[[], Iterator[Source]]) -> Content:
    """A folder or an archive holds a series of SNDlib matrices or rotated flow records: whichever comes first."""
    foreign = None
    for member in islice(members(), limits.MAX_OTHER_FILES):
        try:
            if sndlib.is_sndlib(member):
                break
            content = _probe(member) if member.first_bytes else None
        except InputError as error:
            foreign = foreign or (error if isinstance(error, unknown.ForeignError) else None)
            continue
        if content is not None and content.records is not None:
            return Content(content.format, records=lambda account: rotated_logs.tables(members(), _probe, account))
    else:
        if foreign is not None:
            whole = re.sub(r"nfdump -r .* -o", lambda _: f"nfdump -R {shlex.quote(name)} -o", foreign.problem)
            raise InputError(whole, foreign.origin)
    return matrix_series.content(members)


def _probe(source: Source) -> Content:
    unknown.refuse_foreign(source)
    for reader in _READERS:
        content: Content | None = reader.probe(source)
        if content is not None:
            return content
    raise unknown.refusal(source)


def _topohub_file(key: str) -> str:
    keys = _topohub_keys()
    if key in keys:
        return str(keys[key])
    group = key.partition("/")[0].lower()
    related = {known.lower(): known for known in keys if known.startswith(f"{group}/")}
    if not related:
        folder, name = os.path.split(key)
        near = (
            suggest(name, os.listdir(folder or "."))
            if os.path.isdir(folder or ".") and os.access(folder or ".", os.R_OK)
            else ""
        )
        named = [known for known in keys if known.lower().endswith(f"/{key.lower()}")] if key.isalpha() else []
        near = near or (f" Did you mean {named[-1]!r}?" if named else "")
        raise InputError(f"there is no such file.{near} Check the path.", Origin(key))
    near = f" Did you mean {related[key.lower()]!r}?" if key.lower() in related else suggest(key, related.values())
    raise InputError(
        f"there is no such file or TopoHub key.{near} For a network that TopoHub lacks, give its file.", Origin(key)
    )


@cache
def _topohub_keys() -> dict[str, Path]:
    data = Path(str(files("topohub"))) / "data"
    return {file.relative_to(data).with_suffix("").as_posix(): file for file in sorted(data.rglob("*.json"))}
