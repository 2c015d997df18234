"""`f2arm tune`."""

import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from online.cli import options, output
from online.cli.read_options import with_read_options

if TYPE_CHECKING:
    from online.report.saved_sweep import Candidate, Sweep


def _list(text: str, *names: str, default: str | bool = False) -> Any:
    """A flag that lists values: with commas, by being repeated, or both."""
    option = typer.Option(*names, metavar="LIST", help=text, show_default=default, rich_help_panel="Sweep")
    return Annotated[list[str] | None, option]


_LISTS = {
    "periods": _list("Periods, such as 10,60,off.", "--periods", "--period", default="from the trace, and off"),
    "drifts": _list("Drift thresholds to try beside them, such as 10%,25%.", "--drifts", "--recompute-on-drift"),
    "algorithms": _list("Algorithms, such as jfsrd,lean.", "--algorithms", "--algorithm", default="jfsrd"),
    "margins": _list("Margins, such as 0,10%,20%.", "--margins", "--margin", default="0"),
}
_SEEDS = options.group("Sweep", seeds=("N|LIST", "How many seeds, counting up from --seed; or a list.", "1"))
_LIMITS = options.group(
    "Limits on the choice",
    max_controlled=("N", "The most flows that may be controlled at any moment."),
    max_rule_rate=("R", "The most rule changes a second, over the whole run; or such as 30/min."),
    max_violation_seconds=("S", "The most flow-seconds below grant in a run."),
)
_SWEPT = ("period", "recompute_on_drift", "algorithm", "margin")


@with_read_options
@options.with_settings(
    _LISTS, _SEEDS, _LIMITS, options.INPUTS, options.CONTROL, options.TIMING, options.TRAFFIC, without=_SWEPT
)
def command(
    scenario: options.ScenarioFile = None,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Write the results and the report here, and resume from here.")
    ] = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
    *,
    settings: options.Settings,
    reading: options.Settings,
) -> None:
    """Sweep periods, algorithms and seeds, and recommend a setting."""
    from online.experiments.tune.plan import load_plan
    from online.experiments.tune.tuner import SweepError, carry_out
    from online.report.saved_sweep import Sweep

    given = {name: ",".join(value) if name in _LISTS else value for name, value in settings.items()}
    chosen, plan = load_plan(scenario, given | reading | options.given(out=out))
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
    sweep = Sweep.model_validate(summary)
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


def _print(sweep: "Sweep", out: str | None) -> None:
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


def _row(candidate: "Candidate") -> list[str]:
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
