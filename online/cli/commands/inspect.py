"""`f2arm inspect`."""

import os
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

import typer

from online.cli import options, output
from online.settings import ReadOptions

_RATES = ("total_capacity", "total_demand", "first_total", "last_total", "peak_total", "largest_demand")
_TIMES = ("start", "end", "peak_time", "time")
_EPOCH_FROM = 1e8
"""Times from here on (1973) are shown as dates too."""


@options.with_settings(ReadOptions)
def command(
    path: Annotated[
        str,
        typer.Argument(
            metavar="PATH", help="A file, a folder or archive of logs or matrices, a TopoHub key, or a state folder."
        ),
    ],
    topology: Annotated[
        str | None,
        typer.Option(metavar="FILE|KEY", help="Also check traffic against this topology's nodes and routes."),
    ] = None,
    json: options.Json = False,
    *,
    flags: options.Flags,
) -> None:
    """Say what a file holds, and how it was read."""
    from online.formats import read_topology
    from online.formats.description import describe
    from online.live.state import describe_state, is_state_folder

    if os.path.isdir(path) and is_state_folder(path):
        found = describe_state(path)
    else:
        settings = ReadOptions.take(flags)
        found = describe(path, None if topology is None else read_topology(topology, settings), settings)
    if json:
        output.print_json(found)
        return
    facts = found | found.get("facts", {})
    rows = [_row(name, value) for name, value in facts.items() if _is_plain(value) and name != "format_version"]
    rows += [[f"Skipped: {reason}", f"{count:,}"] for reason, count in found.get("skipped", {}).items()]
    if found["kind"] == "state":
        rows += _state_rows(found)
    output.print_table(path, ["", ""], rows, labels=2)
    output.print_notes(found.get("notes", ()))


def _state_rows(state: Mapping[str, Any]) -> list[list[str]]:
    settings = state["settings"] or {}
    return [_row("rules", len(state["rules"])), *(_row(*pair) for pair in settings.items() if _is_plain(pair[1]))]


def _is_plain(value: object) -> bool:
    return isinstance(value, str | int | float)


def _row(name: str, value: str | float) -> list[str]:
    title = name.replace("_", " ").capitalize().replace("Ipv6", "IPv6")
    if isinstance(value, str | bool):
        return [title, str(value)]
    if name in _TIMES and _EPOCH_FROM <= value < 2e11:
        moment = datetime.fromtimestamp(0, UTC) + timedelta(seconds=value)
        return [title, f"{moment:%Y-%m-%d %H:%M:%S} UTC ({value:.16g} s)"]
    unit = " Mbit/s" if name in _RATES else " s" if name in (*_TIMES, "interval") else ""
    return [title, (f"{value:,}" if isinstance(value, int) else f"{value:,.15g}") + unit]
