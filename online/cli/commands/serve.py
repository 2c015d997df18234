"""`f2arm serve`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from online.cli import options
from online.model import InputError, suggest
from online.settings import Control, Input, ReadOptions, Timing

_CLOCKS = ("wall", "trace")


@options.with_settings(Input, Control, Timing, ReadOptions, without=["trace", "load", "scale", "delay"])
def command(
    scenario: options.ScenarioFile = None,
    clock: Annotated[
        str, typer.Option(metavar="wall|trace", help="Follow the real time, or the events' own times as `run` does.")
    ] = "wall",
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the flows and rules here, and go on from them.")
    ] = None,
    switches: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Program the Open vSwitch bridges that this TOML file names.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the switches' commands on standard error; run and store nothing.")
    ] = False,
    clear_switches: Annotated[
        bool, typer.Option("--clear-switches", help="Remove this service's queues and rules, and read no events.")
    ] = False,
    *,
    flags: options.Flags,
) -> None:
    """Manage live events: JSON Lines in on standard input, rule changes out on standard output."""
    if os.name != "posix":
        raise InputError("the service needs Linux or another Unix. On Windows, run it in WSL.")
    if clock not in _CLOCKS:
        raise InputError(f"unknown --clock {clock!r}.{suggest(clock, _CLOCKS)} Choose wall or trace.")
    if switches is None and (dry_run or clear_switches):
        raise InputError(
            f"{'--dry-run' if dry_run else '--clear-switches'} acts on switches. Pass --switches FILE too."
        )
    from online.live.lines import stop_signals

    with stop_signals() as stop:  # before the slow imports, so that an early SIGTERM ends cleanly too
        from online.cli.serving import Job
        from online.experiments.scenario import load_scenario

        job = Job(load_scenario(scenario, **flags), clock, state, switches, dry_run)
        if failure := job.clear_switches() if clear_switches else job.serve(stop):
            typer.echo(failure, err=True)
            raise typer.Exit(1)
