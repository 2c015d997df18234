"""From a path or a TopoHub key to its content. The name of a file plays no part."""

import io
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from importlib.resources import files
from itertools import islice
from pathlib import Path

from online.formats.readers import (
    flat_matrices,
    gml,
    graphml,
    hpcc,
    matrix_series,
    nfdump,
    node_link,
    repetita,
    sndlib,
    table_kinds,
    zeek,
)
from online.formats.readers.content import Content
from online.formats.text import streams
from online.formats.text.source import Source
from online.model import InputError, Origin, suggest
from online.model.errors import shown
from online.settings.reading import ReadOptions

FORMATS = (
    "Topologies: CSV with the header src,dst,capacity; GML; GraphML; SNDlib native and XML; REPETITA; node-link JSON; "
    "HPCC; a TopoHub key. Traffic: CSV or JSON Lines with time,event,flow,src,dst,demand or flow,src,dst,demand; "
    "SNDlib, REPETITA and TopoHub demands; a folder or archive of SNDlib matrices; one matrix a row; "
    "nfdump CSV and text; Zeek conn.log as TSV or JSON."
)
_READERS = (graphml, sndlib, node_link, zeek, repetita, hpcc, gml, nfdump, table_kinds, flat_matrices)


def recognise(path: str | os.PathLike[str], options: ReadOptions) -> tuple[Source, Content]:
    name = os.fspath(path)
    if not name or "\0" in name:
        raise InputError(f"{shown(name)} is not a path. Give a file, a folder or a TopoHub key.")
    if os.path.isdir(name):
        folder = Source(name, io.BytesIO, options)
        return folder, matrix_series.content(lambda: _members(folder, streams.folder_members(name)))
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
            return archive, matrix_series.content(members)
        source = first[0]
    return source, _probe(source)


def _members(whole: Source, members: Iterator[tuple[str, streams.Opener]]) -> Iterator[Source]:
    return (Source(name, opener, whole.options, whole.notes) for name, opener in members)


def _probe(source: Source) -> Content:
    for reader in _READERS:
        content: Content | None = reader.probe(source)
        if content is not None:
            return content
    number, first = next(source.content_lines(), (1, ""))
    if not first:
        raise source.error("the file is empty. Give one with a header and rows, or export it again.", 1)
    raise source.error(
        f"the format of a file that starts {shown(first)} is not known. Give one of these. {FORMATS}", number
    )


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
