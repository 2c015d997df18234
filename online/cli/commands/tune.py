"""`f2arm tune`."""

import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from online.cli import options, output
from online.settings import Control, Input, ReadOptions, Timing, Traffic
from online.settings.sweep import SWEPT, Sweep

if TYPE_CHECKING:
    from online.report import saved_sweep

_RULES = {
    "Controlled": "controlled_mean",
    "Peak": "controlled_max",
    "Switch": "switch_rules_max",
    "Port": "port_queues_max",
}
_BY_PERIOD = _RULES | {"Changes/s": "rule_rate", "Short": "violation_seconds", "Compute": "compute_seconds"}
_BY_BUDGET = _RULES | {"Changes/event": "rule_changes_per_event", "Short": "violation_seconds", "Unmet": "unmet_share"}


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
    """Sweep periods, algorithms, budgets and seeds, and recommend a setting."""
    from online.experiments.tune.grid import load_sweep
    from online.experiments.tune.tuner import SweepError, carry_out
    from online.report import saved_sweep

    chosen, swept = load_sweep(scenario, flags | options.given(out=out))
    usual = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that temporary files go
    try:
        with output.progress_bar("Sweeping") as progress:
            summary = carry_out(
                chosen, swept, jobs=jobs, scheduler=scheduler, progress=progress, announce=output.print_notes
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
    print(*map(output.printable, message.split("\n")), sep="\n", file=sys.stderr)


def _print(sweep: "saved_sweep.Sweep", out: str | None) -> None:
    output.say(f"{sweep.runs[0].network_name}: {sweep.scope}")
    output.say()
    columns = _BY_BUDGET if sweep.varies_budget else _BY_PERIOD
    rows = (
        [
            f"{one.family}{', ' if one.rule_budget is not None else ' '}{one.when}",
            one.verdict.partition(",")[0],
            *(_cell(one, name) for name in columns.values()),
        ]
        for one in sweep.candidates
    )
    output.print_table("", ["Setting", "Verdict", *columns], rows, labels=2)
    output.say("Controlled: mean flows. Short: flow-seconds. front: on the Pareto front.")
    output.say("Switch, Port: the most rules on one switch, and the most queues on one port.")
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


def _cell(candidate: "saved_sweep.Candidate", measure: str) -> str:
    from online.report.text import duration, number, percent

    figure = getattr(candidate, measure)
    if measure == "controlled_mean":
        return str(figure)
    show: dict[str, Callable[[float], str]] = {"compute_seconds": duration, "unmet_share": percent}
    return show.get(measure, number)(figure.mean)
