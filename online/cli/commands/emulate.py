"""`f2arm emulate`."""

import os
import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NoReturn

import typer

from online.cli import options, output
from online.model import InputError
from online.settings import Control, Input, ReadOptions, Timing
from online.settings.declaration import declared
from online.settings.emulation import Emulation


@options.with_settings(Emulation, Input, Control, Timing, ReadOptions, without=["delay"])
def command(scenario: options.ScenarioFile = None, json: options.Json = False, *, flags: options.Flags) -> None:
    """Play a small scenario on real TCP, through Open vSwitch in network namespaces (Linux, root)."""
    if os.name != "posix":
        raise InputError("emulation needs Linux, for its network namespaces. Run it in a Linux virtual machine.")
    from online.experiments.inputs import prepare
    from online.experiments.scenario import load_scenario
    from online.live.emulation.play import emulate
    from online.live.emulation.sandbox import EmulationError
    from online.live.service import Settings

    own = {name: flags.pop(name) for name in declared(Emulation) if name in flags}
    chosen = load_scenario(scenario, **flags)
    emulation = chosen.emulation(own)
    inputs = prepare(chosen)
    notes = [note for note in inputs.notes if "replay lasts 0 s" not in note]  # here such flows are held
    if chosen.delay:
        notes.append("The scenario's delay is not used: the switches take the time that they take.")
    output.print_notes(notes, inputs.skipped)
    try:
        with _ending_on_signals(), output.progress_bar("Emulating") as progress:
            result = emulate(
                inputs.network,
                inputs.trace,
                Settings(chosen.control, chosen.period, chosen.recompute_on_drift),
                emulation,
                warn=lambda text: output.print_notes([text]),
                progress=progress,
            )
    except EmulationError as error:
        typer.echo(output.printable(f"The emulation failed, and was cleaned up: {error}."), err=True)
        raise typer.Exit(1) from None
    if json:
        output.print_json(result)
    else:
        _print(result)


@contextmanager
def _ending_on_signals() -> Iterator[None]:
    """SIGTERM and a closed terminal unwind as Ctrl-C does."""

    def end(number: int, _frame: object) -> NoReturn:
        raise SystemExit(128 + number)

    before = {number: signal.signal(number, end) for number in (signal.SIGTERM, signal.SIGHUP)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _print(result: Mapping[str, Any]) -> None:
    headings = ["Flow", "Controlled", "Demand", "Predicted", "Goodput", "Of demand"]
    phases = [phase for phase in result["phases"] if phase["flows"]]
    title = f"{result['algorithm']} on {result['congestion']} and a {result['sharing']} queue, in Mbit/s"
    if len(phases) > 1:
        rows = [
            ["" if place else f"{phase['start']:.12g} to {phase['end']:.12g} s", *_row(flow)]
            for phase in phases
            for place, flow in enumerate(phase["flows"])
        ]
        output.print_table(title, ["Phase", *headings], rows, labels=3)
        title = "Means over each flow's life"
    output.print_table(title, headings, map(_row, result["flows"]), labels=2)
    if any(flow["goodput"] is None for phase in phases for flow in phase["flows"]):
        output.say("A dash marks a phase too short to measure.")
    if round(result["margin_needed"] or 0, 2):
        output.say(f"A margin of {result['margin_needed']:.0%} would have covered every uncontrolled flow's shortfall.")


def _row(flow: Mapping[str, Any]) -> list[str]:
    demand, goodput = flow["demand"], flow["goodput"]
    measured = [
        "-" if goodput is None else f"{goodput:.2f}",
        "-" if goodput is None or not demand else f"{goodput / demand:.0%}",
    ]
    return [flow["flow"], "yes" if flow["controlled"] else "no", f"{demand:.2f}", f"{flow['predicted']:.2f}", *measured]
