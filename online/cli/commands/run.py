"""`f2arm run`."""

from typing import Annotated

import typer

from online.cli import options, output
from online.settings import Control, Input, ReadOptions, Timing, Traffic


@options.with_settings(Input, Control, Timing, Traffic, ReadOptions)
def command(
    scenario: options.ScenarioFile = None,
    compare: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Run these algorithms side by side, such as tcp,jfsrd,lean.")
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Write the rules, timeline, log, summary and report here.")
    ] = None,
    json: options.Json = False,
    *,
    flags: options.Flags,
) -> None:
    """Replay a trace through the manager, and measure it."""
    from online.cli.run_table import print_runs
    from online.experiments.inputs import prepare
    from online.experiments.run import check_run, run_prepared
    from online.experiments.scenario import load_scenario
    from online.experiments.unused import unused_settings
    from online.model.folder import REPORT

    chosen = load_scenario(scenario, **flags, **options.given(compare=compare, out=out))
    folder = check_run(chosen)
    with output.progress_bar("Reading"):
        inputs = prepare(chosen)
    output.print_notes([*unused_settings(chosen), *inputs.notes], inputs.skipped)
    with output.progress_bar("Replaying") as progress:
        summary = run_prepared(chosen, inputs, folder, progress=progress)
    if json:
        output.print_json(summary)
        return
    print_runs(summary["runs"] if chosen.compare else [summary])
    if folder is None:
        output.say("Pass --out DIR to keep the rules, the timeline and a report.")
    else:
        output.say(f"Wrote {folder}. Open {folder / REPORT} for the charts.")
