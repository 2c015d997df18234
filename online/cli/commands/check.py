"""`f2arm check`."""

import sys
from itertools import count
from pathlib import Path
from statistics import median_low
from typing import TYPE_CHECKING, Annotated, Any

import typer

from online.cli import options, output
from online.model import InputError
from online.settings import Control
from online.settings.checking import Checking

if TYPE_CHECKING:
    from online.testing import InvariantError
    from online.testing.machine import Tally

_FAULT = "fault.txt"
_COUNTED = {
    "Join": "joins",
    "Change": "changes",
    "Leave": "leaves",
    "Measure": "measurements",
    "LinkDown": "links_down",
    "LinkUp": "links_up",
    "SetCapacity": "capacity_changes",
    "recomputation": "recomputations",
    "restart": "restarts",
}


@options.with_settings(Checking, Control)
def command(
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write a failing case here.", show_default="a new folder, fault-N"),
    ] = None,
    json: options.Json = False,
    *,
    flags: options.Flags,
) -> None:
    """Test an algorithm on random networks and events, and cut a failure down to a case that `run` replays."""
    from dataclasses import asdict
    from tempfile import TemporaryDirectory

    checking, control = Checking.take(flags), Control.take(flags)
    try:
        from online.testing import InvariantError, check
    except ImportError as error:
        raise InputError(str(error)) from None
    from hypothesis.configuration import set_hypothesis_home_dir

    if out is not None:
        _check_folder(out)
    tallies: list[Tally] = []
    try:
        with TemporaryDirectory() as caches, output.progress_bar("Checking") as advance:

            def progress(tally: "Tally") -> None:
                tallies[:] = [tally]
                advance(tally.cases, checking.examples)

            set_hypothesis_home_dir(caches)
            settings: dict[str, Any] = asdict(control) | dict.fromkeys(checking.without, False)
            check(examples=checking.examples, draws=control.seed, progress=progress, **settings)
    except InvariantError as failure:
        unused = (folder for number in count(1) if not (folder := Path(f"fault-{number}")).exists())
        _report_failure(failure, out or next(unused), json)
        sys.exit(1)
    _report_pass(str(control.algorithm), tallies[0], json)


def _check_folder(out: Path) -> None:
    from online.experiments.staging import check_folder
    from online.testing.counterexample import FILES

    for name in FILES:
        if (out / name).exists() and not (out / _FAULT).exists():
            raise InputError(f"writing {str(out / name)!r} would overwrite a file of yours. Choose another --out.")
    check_folder(out, ())


def _report_failure(failure: "InvariantError", out: Path, json: bool) -> None:
    from online.experiments.staging import staged

    case = failure.counterexample
    time, replay = case.times()[-1], case.command(out)
    problem = f"The check fails at {time} s of this case:\n{failure.problem}.\n"
    with staged(out) as folder:
        case.write(folder)
        (folder / _FAULT).write_text(f"{problem}\n{case.purpose}:\n{replay}\n", "utf-8", "backslashreplace")
    if json:
        output.print_json({"passed": False, "problem": failure.problem, "time": time, "command": replay})
    else:
        for line in f"{problem}\n{case.listing()}\nWrote {out}. {case.purpose}:\n{replay}".splitlines():
            output.say(line)


def _report_pass(algorithm: str, tally: "Tally", json: bool) -> None:
    figures = {"cases": tally.cases, "instants": len(tally.flows)}
    figures |= {"median_flows": median_low(tally.flows), "most_flows": max(tally.flows)}
    figures |= {name: tally.counts[kind] for kind, name in _COUNTED.items()}
    if json:
        output.print_json({"passed": True, **figures})
    else:
        rows = [[name.replace("_", " ").capitalize(), f"{figure:,}"] for name, figure in figures.items()]
        output.print_table("", ["", ""], rows)
        output.say(f"{algorithm} passes: every invariant held after every step.")
