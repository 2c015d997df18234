"""`f2arm report`."""

from pathlib import Path
from typing import Annotated

import typer

from online.cli import options, output


def command(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Folders that run or tune wrote.", show_default=False)
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="An .html file, or a folder for report.html.",
            show_default="DIR/report.html, or comparison.html for several",
        ),
    ] = None,
    json: options.Json = False,
) -> None:
    """Redraw the report of a saved run or sweep, or compare several runs."""
    from online.report.redraw import redraw

    page = redraw(folders, out)
    if json:
        output.print_json({"report": str(page)})
    else:
        output.say(f"Wrote {page}.")
