"""Any input as native CSV."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from online.formats.description import FORMAT_VERSION, describe_topology, describe_trace
from online.formats.reading import load_topology, read_any, read_trace
from online.formats.writing import write_topology, write_trace
from online.model import InputError
from online.settings.reading import DEFAULTS, ReadOptions

_FILE_ENDINGS = (".csv", ".gz", ".txt")


def convert(
    out: str,
    *,
    path: str | None = None,
    topology: str | None = None,
    trace: str | None = None,
    options: ReadOptions = DEFAULTS,
) -> dict[str, Any]:
    """Convert all that `path` holds, or the traffic of `trace`, or else `topology`, and say what was written.

    A folder takes both a topology and its traffic; a file takes the one that was asked for.
    """
    given = None if topology is None else load_topology(topology, options)
    network = None if given is None else given.network
    own, traffic = (None, None) if path is None else read_any(path, network, options)
    if trace is not None:
        traffic = read_trace(trace, network, options)
    links, notes = own or given, []
    if _is_folder(out):
        links_file, traffic_file = Path(out, "topology.csv"), Path(out, "trace.csv")
    else:
        links_file = traffic_file = Path(out)
        if own is not None and traffic is not None:
            traffic = None
            notes.append("The file has demands too. Give a folder as --out for both, or the file as --trace for those.")
        elif traffic is not None:
            links = None
    targets = [file for file, content in ((links_file, links), (traffic_file, traffic)) if content is not None]
    _keep_inputs(targets, (path, topology, trace, options.prefix_map))
    files = []
    if traffic is not None:
        write_trace(traffic, traffic_file)
        files.append({"path": str(traffic_file), **describe_trace(traffic)})
    if links is not None:
        write_topology(links.network, links_file, labels=True)
        files.insert(0, {"path": str(links_file), **describe_topology(links)})
    return {
        "format_version": FORMAT_VERSION,
        "files": files,
        "skipped": {} if traffic is None else traffic.skipped,
        "notes": list(dict.fromkeys([note for file in files for note in file["notes"]] + notes)),
    }


def _is_folder(out: str) -> bool:
    if os.path.exists(out):
        return os.path.isdir(out)
    return out.endswith(("/", os.sep)) or not out.lower().endswith(_FILE_ENDINGS)


def _keep_inputs(targets: Iterable[Path], inputs: Iterable[str | None]) -> None:
    existing = [name for name in inputs if name is not None and os.path.exists(name)]
    for target in targets:
        if os.path.isdir(target):
            raise InputError(f"cannot write {str(target)!r}: a folder has that name. Choose another --out.")
        if os.path.exists(target) and any(os.path.samefile(target, name) for name in existing):
            raise InputError(f"writing {str(target)!r} would overwrite an input. Choose another --out.")
