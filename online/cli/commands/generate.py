"""`f2arm generate`."""

from pathlib import Path
from typing import Annotated

import typer

from online.cli import options, output
from online.model import InputError
from online.settings import Control, Input, ReadOptions, Traffic
from online.settings.reading import TRAFFIC_FILES_ONLY


@options.with_settings(
    Traffic, Input, Control, ReadOptions, without=[*TRAFFIC_FILES_ONLY, "trace", *options.only(Control, "seed")]
)
def command(
    scenario: options.ScenarioFile = None,
    out: Annotated[str | None, typer.Option(metavar="DIR", help="Write topology.csv and trace.csv here.")] = None,
    json: options.Json = False,
    *,
    flags: options.Flags,
) -> None:
    """Write a seeded synthetic trace, and the topology with capacities to match."""
    from online.experiments.generate import TOPOLOGY, TRACE, write_inputs
    from online.experiments.inputs import prepare
    from online.experiments.scenario import load_scenario
    from online.experiments.staging import check_folder
    from online.experiments.unused import unused_settings
    from online.report.text import count, duration

    chosen = load_scenario(scenario, algorithm=None, compare=None, **flags, **options.given(out=out))
    if chosen.out is None:
        raise InputError("there is nowhere to write. Pass --out DIR.")
    if chosen.source is not None:
        raise InputError(
            f"the traffic is the file {chosen.source!r}, so there is none to generate. "
            "Pass --flows N for synthetic traffic, or use `f2arm convert` to rewrite the file."
        )
    folder = check_folder(Path(chosen.out))
    with output.progress_bar("Generating") as progress:
        inputs = prepare(chosen)
        write_inputs(chosen, inputs, folder, progress)
    output.print_notes([*unused_settings(chosen), *inputs.notes])
    if chosen.link_mtbf is not None and chosen.routing != "shortest":
        output.print_notes([f"Replay these files with --routing {chosen.routing}, or flows will take other detours."])
    files = {"topology": str(folder / TOPOLOGY), "trace": str(folder / TRACE)}
    span = inputs.end - inputs.start
    if json:
        output.print_json(files | {"events": inputs.events, "duration": span, "settings": chosen.settings()})
    else:
        output.say(f"Wrote {' and '.join(files.values())}: {count(inputs.events, 'event')} in {duration(span)}.")
