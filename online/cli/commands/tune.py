"""`f2arm tune`."""

import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from online.cli import options, output
from online.settings import Control, Input, ReadOptions, Timing, Traffic
from online.settings.sweep import SWEPT, Sweep

if TYPE_CHECKING:
    from online.report import saved_sweep


@options.with_settings(Sweep, Input, Control, Timing, Traffic, ReadOptions, without=SWEPT.values())
def command(
    scenario: options.ScenarioFile = None,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Write the results and the report here, and resume from here.")
    ] = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
    *,
    flags: options.Flags,
) -> None:
    """Sweep periods, algorithms and seeds, and recommend a setting."""
    from online.experiments.tune.grid import load_sweep
    from online.experiments.tune.tuner import SweepError, carry_out
    from online.report import saved_sweep

    chosen, plan = load_sweep(scenario, flags | options.given(out=out))
    usual = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that temporary files go
    try:
        with output.progress_bar("Sweeping") as progress:
            summary = carry_out(
                chosen, plan, jobs=jobs, scheduler=scheduler, progress=progress, announce=output.print_notes
            ).summary
    except SweepError as error:
        _warn(str(error))
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        _warn(f"Interrupted. {'Repeat the command to resume' if chosen.out else 'With --out, a sweep can resume'}.")
        raise typer.Exit(130) from None
    finally:
        signal.signal(signal.SIGTERM, usual)
    sweep = saved_sweep.Sweep.model_validate(summary)
    if summary["reused"]:
        output.print_notes([f"{summary['reused']:,} of {len(sweep.runs):,} runs were finished before, and are reused."])
    if json:
        output.print_json(summary)
    else:
        _print(sweep, chosen.out)
    for fault in sweep.faults:
        _warn(f"Failed: {fault}")
    if sweep.failures:
        raise typer.Exit(1)


def _warn(message: str) -> None:
    print(output.printable(message), file=sys.stderr)


def _print(sweep: "saved_sweep.Sweep", out: str | None) -> None:
    output.say(f"{sweep.runs[0].network_name}: {sweep.scope}")
    output.say()
    headings = ["Setting", "Verdict", "Controlled", "Peak", "Changes/s", "Violated", "Compute"]
    output.print_table("", headings, map(_row, sweep.candidates), labels=2)
    output.say("Controlled: mean flows. Violated: flow-seconds. front: on the Pareto front.")
    if sweep.seeds > 1:
        output.say("Figures are means over the seeds; ± gives the 95% confidence interval.")
    output.say()
    output.say(sweep.reason)
    if sweep.flags:
        output.say(f"  {sweep.flags}")
    output.say()
    if out is None:
        output.say("Pass --out DIR to keep the results and a report.")
    else:
        output.say(f"Wrote {out}. Open {Path(out) / 'report.html'} for the charts.")


def _row(candidate: "saved_sweep.Candidate") -> list[str]:
    from online.report.text import duration, number

    verdict = candidate.verdict.partition(",")[0]
    figures = candidate.controlled_max, candidate.rule_rate, candidate.violation_seconds
    return [
        f"{candidate.family} {candidate.when}",
        verdict,
        str(candidate.controlled_mean),
        *(number(figure.mean) for figure in figures),
        duration(candidate.compute_seconds.mean),
    ]
