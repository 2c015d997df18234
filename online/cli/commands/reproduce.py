"""`f2arm reproduce`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from online.cli import options, output
from online.model import InputError
from online.settings import Control, ReadOptions, Traffic
from online.settings.reading import TRAFFIC_FILES_ONLY
from online.settings.reproduction import Reproduction

_NOT_VARIED = [
    *options.only(Control, "effort", "margin", "seed", "time_limit"),
    *options.only(Traffic, "demands", "flows"),
]


@options.with_settings(Reproduction, Control, Traffic, ReadOptions, without=[*_NOT_VARIED, *TRAFFIC_FILES_ONLY])
def command(
    out: Annotated[str, typer.Option(metavar="DIR", help="Write the tables and charts here, and resume from here.")],
    quick: Annotated[bool, typer.Option("--quick", help="Take 3 samples, at fewer points.")] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
    *,
    flags: options.Flags,
) -> None:
    """Repeat the paper's evaluation: controlled and short flows against flows and load."""
    from online.experiments.reproduce import load_evaluation, reproduce
    from online.experiments.reproduce.tables import HEADINGS, LEGEND, finding_tables
    from online.model.folder import REPORT
    from online.report.text import count

    if not out.strip():
        raise InputError("--out is empty. Give a folder.")
    evaluation, folder = load_evaluation(flags, quick=quick), Path(out)
    output.print_notes(evaluation.notes)
    with output.progress_bar("Solving") as progress:
        summary = reproduce(evaluation, folder, jobs=jobs, scheduler=scheduler, progress=progress)
    if summary["reused"]:
        output.print_notes([f"Reused {count(summary['reused'], 'result')} from {folder / 'finished'}."])
    if json:
        output.print_json(summary)
    else:
        for title, rows in finding_tables(summary["findings"]):
            output.print_table(title, HEADINGS, rows)
        output.say(LEGEND)
    if failed := summary["failed"]:
        first = "{network}, {routing} routing, {flows} flows, load {load}, seed {seed}: {error}".format(**failed[0])
        first = "\n".join(map(output.printable, first.split("\n")))  # it may hold a traceback
        print(f"{count(len(failed), 'sample')} failed, such as {first}", file=sys.stderr)
        print("The others are kept. Repeat the command to try these again.", file=sys.stderr)
        raise typer.Exit(1)
    if not json:
        output.say(f"Wrote {folder}. Open {folder / REPORT} for the charts.")
