"""`f2arm convert`."""

from typing import Annotated

import typer

from online.cli import options, output
from online.model import InputError
from online.settings import ReadOptions

_OUT = "A .csv or .csv.gz file, or a folder for topology.csv and trace.csv."


@options.with_settings(ReadOptions)
def command(
    path: Annotated[
        str | None, typer.Argument(metavar="PATH", help="Any topology or traffic.", show_default=False)
    ] = None,
    to: Annotated[str | None, typer.Argument(metavar="OUT", help="The same as --out.", show_default=False)] = None,
    out: Annotated[str | None, typer.Option("--out", "-o", metavar="OUT", help=_OUT)] = None,
    topology: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|KEY",
            help="The topology that traffic is checked against and placed on. Alone, it is the input.",
        ),
    ] = None,
    trace: Annotated[
        str | None,
        typer.Option("--trace", metavar="PATH", help="In place of PATH: take only the traffic of this file."),
    ] = None,
    json: options.Json = False,
    *,
    flags: options.Flags,
) -> None:
    """Write any input as native CSV."""
    from online.formats.conversion import convert
    from online.model.errors import counted

    if trace is not None and path is not None:
        raise InputError(f"both {path!r} and --trace are given. Give one input, and the output as --out.")
    if not (path or trace or topology):
        raise InputError("nothing is given to convert. Write: f2arm convert PATH --out FILE.csv")
    target = out if to is None else to
    if not target or (to is not None and out is not None):
        raise InputError("give one place to write to. Write: f2arm convert PATH --out FILE.csv")
    result = convert(target, path=path, topology=topology, trace=trace, options=ReadOptions.take(flags))
    output.print_notes(result["notes"], result["skipped"])
    if json:
        output.print_json(result)
        return
    for file in result["files"]:
        if file["kind"] == "topology":
            counts = [counted(file[f"{noun}s"], noun) for noun in ("node", "link")]
        else:
            counts = [counted(file[f"{noun}s"], noun) for noun in ("join", "change", "leave")]
            counts += [
                counted(file[key], key[:-1].replace("_", " ")) for key in ("measures", "link_events") if key in file
            ]
        output.say(f"Wrote {file['path']}: {', '.join(counts)}.")
