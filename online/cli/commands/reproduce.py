"""`f2arm reproduce`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from online.cli import options, output
from online.cli.read_options import with_read_options
from online.model import ALGORITHMS, InputError

_CASES = options.group(
    "Cases",
    topology=("FILE|KEY", "The large network, evaluated beside Claranet. The paper's is Columbus."),
    routing=("NAMES", "The routings to evaluate.", "shortest,officer"),
    samples=("N", "Random sets of flows for each point.", "100"),
    flows=("N,...", "The large network's numbers of flows; loads vary at the middle one.", "1000,1250,1500,1750,2000"),
    loads=("SHARE,...", "The loads of Fig. 5, beside 75%.", "0.5,0.6,0.7,0.8,0.9"),
    demands=("NAME", "How demands are drawn: gravity, lognormal or classes.", "gravity"),
    seed=("N", "The seed of the first sample; the others count up from it.", "0"),
)
_SOLVERS = options.group(
    "Control",
    algorithms=("NAMES", "The algorithms to evaluate.", ",".join(ALGORITHMS)),
    exact_flows=("N", "exact solves the cases that have at most this many flows.", "40"),
    time_limit=("TIME", "exact: the longest that one solve may take, or off.", "30s"),
) | {name: options.CONTROL[name] for name in ("effort", "margin")}


@with_read_options
@options.with_settings(_CASES, _SOLVERS)
def command(
    out: Annotated[str, typer.Option(metavar="DIR", help="Write the tables and charts here, and resume from here.")],
    quick: Annotated[bool, typer.Option("--quick", help="Take 3 samples, at fewer points.")] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
    *,
    settings: options.Settings,
    reading: options.Settings,
) -> None:
    """Repeat the paper's evaluation: controlled and unsatisfied flows against flows and load."""
    from online.experiments.reproduce import make_plan, reproduce
    from online.experiments.reproduce.tables import HEADINGS, LEGEND, finding_tables
    from online.experiments.staging import REPORT
    from online.report.text import count

    if not out.strip():
        raise InputError("--out is empty. Give a folder.")
    plan, folder = make_plan(settings | reading, quick=quick), Path(out)
    output.print_notes(plan.notes)
    with output.progress_bar("Solving") as progress:
        summary = reproduce(plan, folder, jobs=jobs, scheduler=scheduler, progress=progress)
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
        print(f"{count(len(failed), 'sample')} failed, such as {output.printable(first)}", file=sys.stderr)
        print("The others are kept. Repeat the command to try these again.", file=sys.stderr)
        raise typer.Exit(1)
    if not json:
        output.say(f"Wrote {folder}. Open {folder / REPORT} for the charts.")
