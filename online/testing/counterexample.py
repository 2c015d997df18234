"""The steps up to a fault, as files and a command for `f2arm run` to replay."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from online.algorithms import registry
from online.formats import write_topology, write_trace
from online.model import Change, Event, Join, Leave, Network, Timed
from online.settings import Control

FILES = ("topology.csv", "trace.csv")

Step = Sequence[Event] | None
"""An instant, or None for a recomputation."""


class Restart(tuple[Event, ...]):
    """The step of a snapshot and its restoring. To code that only replays, it is an instant without events."""


@dataclass(frozen=True)
class Counterexample:
    network: Network
    steps: Sequence[Step]
    control: Control
    own_policy: bool

    @property
    def period(self) -> int:
        return int(10 ** len(str(len(self.steps))))

    def times(self) -> list[int]:
        """Instants are a second apart, except that one that a recomputation follows falls at the end of a period."""
        times, now = [], -1
        for place, step in enumerate(self.steps):
            if step:
                following = next((later for later in self.steps[place + 1 :] if later or later is None), ())
                now = (now // self.period + 1) * self.period if following is None else now + 1
            times.append(max(now, 0))
        return times

    def trace(self) -> list[Timed]:
        """A last event changes nothing. It makes the fault last a second, so that a replay measures it."""
        times = self.times()
        trace = [
            Timed(float(time), event) for time, step in zip(times, self.steps, strict=True) for event in step or ()
        ]
        demands: dict[str, float] = {}
        for timed in trace:
            if isinstance(event := timed.event, Join | Change):
                demands[event.flow] = event.demand
            elif isinstance(event, Leave):
                del demands[event.flow]
        return trace + [Timed(times[-1] + 1.0, Change(flow, demands[flow])) for flow in list(demands)[:1]]

    def write(self, folder: Path) -> None:
        write_topology(self.network, folder / FILES[0])
        write_trace(self.trace(), folder / FILES[1])

    def command(self, folder: Path = Path()) -> str:
        flags: dict[str, object] = {"topology": folder / FILES[0], "trace": folder / FILES[1]}
        flags["algorithm"] = registry.name_of(self.control.algorithm)
        flags["period"] = self.period if None in self.steps else "off"
        defaults = Control(self.control.algorithm).written()
        flags |= {name: value for name, value in self.control.written().items() if value != defaults.get(name)}
        if self.network.routing != "shortest":
            flags["routing"] = self.network.routing
        words = (word for name, value in flags.items() for word in (f"--{name.replace('_', '-')}", str(value)))
        return shlex.join(["f2arm", "run", *words])

    @property
    def purpose(self) -> str:
        """What the command does."""
        if self.own_policy:
            return f"To see what {registry.name_of(self.control.algorithm)} does in the policy's place"
        if restarts := [time for time, step in zip(self.times(), self.steps, strict=True) if isinstance(step, Restart)]:
            return f"The fault needs a restart after {restarts[0]} s, which a replay does not make. To see it without"
        return "To replay it"

    def listing(self) -> str:
        with TemporaryDirectory() as folder:
            self.write(Path(folder))
            return "".join(f"--- {name}\n{Path(folder, name).read_text(encoding='utf-8')}" for name in FILES)

    def __str__(self) -> str:
        return f"{self.listing()}--- {self.purpose}:\n{self.command()}"
