"""Steps as files and a command, for `f2arm run` to replay."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

from online.formats import write_topology, write_trace
from online.model import Event, Network, Timed
from online.settings import Control

Step = Sequence[Event] | None
"""An instant, or None for a recomputation."""


def tell(network: Network, steps: Sequence[Step], control: Control, own_policy: bool) -> str:
    """Instants are a second apart, except that one that a recomputation follows falls at the end of a period."""
    period, time, trace = 10 ** len(str(len(steps))), 0, []
    for place, events in enumerate(steps):
        if events is not None:
            if place:
                time = (time // period + 1) * period if steps[place + 1 : place + 2] == [None] else time + 1
            trace += [Timed(float(time), event) for event in events]
    with TemporaryDirectory() as folder:
        files = Path(folder, "topology.csv"), Path(folder, "trace.csv")
        write_topology(network, files[0])
        write_trace(trace, files[1])
        listings = [f"--- {file.name}\n{file.read_text(encoding='utf-8')}" for file in files]
    defaults = asdict(Control(control.algorithm))
    flags = {"algorithm": control.algorithm, "period": period if None in steps else "off"}
    flags |= {name: value for name, value in asdict(control).items() if value != defaults[name]}
    if control.margin:
        flags["margin"] = f"{control.margin * 100:.15g}%"
    if network.routing != "shortest":
        flags["routing"] = network.routing
    command = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in flags.items())
    purpose = f"To see what {control.algorithm} does in the policy's place" if own_policy else "To replay it"
    return f"{''.join(listings)}--- {purpose}:\nf2arm run --topology topology.csv --trace trace.csv {command}"
