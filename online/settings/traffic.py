"""The settings of a synthetic trace."""

import math
from dataclasses import MISSING, replace

from online.model.errors import InputError, shown
from online.model.limits import MAX_CONCURRENT_FLOWS, MAX_CONNECTIONS, MAX_PRIORITY
from online.settings import forms
from online.settings.declaration import Form, Settings, among, declared, require, setting, within

DEFAULT_EVENTS = 2000
MAX_EVENTS = 1e9
_MAX_SECONDS = 1e9
_MAX_DEMAND = 1e9


class FlashCrowd(Settings):
    """Its flows join in the first fifth of its duration, and leave in the last."""

    start: float = setting(MISSING, forms.TIME, "When it begins.", within(0, _MAX_SECONDS))
    duration: float = setting(MISSING, forms.TIME, "How long it lasts.", within(1e-3, _MAX_SECONDS))
    flows: int = setting(MISSING, forms.WHOLE, "How many more flows it brings.", within(1, MAX_CONCURRENT_FLOWS))
    node: str | None = setting(None, Form("NODE", forms.label), "Where they head.", default_text="a random one")


class Kind(Settings):
    """One class of the synthetic mix."""

    name: str = setting(MISSING, forms.TEXT, "The class of its flows.")
    demand: float = setting(MISSING, forms.RATE, "The demand of each.", within(0, _MAX_DEMAND))
    weight: float = setting(1.0, forms.NUMBER, "Flows belong to it in proportion to this.", within(1e-9, 1e9))
    priority: float = setting(1.0, forms.NUMBER, "Their priority.", within(1 / MAX_PRIORITY, MAX_PRIORITY))
    connections: int | None = setting(
        None, forms.WHOLE, "The TCP connections of each.", within(1, MAX_CONNECTIONS), default_text="drawn"
    )


def _crowds(value: object) -> object:
    """Tables, or the flag's START,DURATION,FLOWS[,NODE]."""

    def table(crowd: object) -> object:
        if not isinstance(crowd, str):
            return crowd
        if len(parts := crowd.split(",", 3)) < 3:
            raise InputError(f"{shown(crowd)} is not START,DURATION,FLOWS or the same with ,NODE. Try 10min,5min,100.")
        return dict(zip(declared(FlashCrowd), map(str.strip, parts), strict=False))

    return forms.tables(FlashCrowd).read(list(map(table, value)) if isinstance(value, list | tuple) else value)


class Traffic(Settings):
    """The trace ends at `events` events after its first instant or at `duration`, whichever is first."""

    title = "Synthetic traffic"

    flows: int = setting(
        60, forms.WHOLE, "The mean number of flows; so many join at time 0.", within(1, MAX_CONCURRENT_FLOWS)
    )
    events: int | None = setting(
        None,
        forms.WHOLE,
        "End the trace so many flow events after its first instant.",
        within(0, MAX_EVENTS),
        default_text=f"{DEFAULT_EVENTS} if there is no duration",
    )
    duration: float | None = setting(None, forms.TIME, "End the trace at this time.", within(0, _MAX_SECONDS))
    life: float = setting(300.0, forms.TIME, "A flow's mean life.", within(1e-3, _MAX_SECONDS))
    lives: str = setting(
        "exponential", forms.WORD, "How lives are drawn: exponential or pareto.", among(("exponential", "pareto"))
    )
    tail: float = setting(1.5, forms.NUMBER, "Pareto's shape, from 1.1 up; lower is heavier.", within(1.1, 100))
    changes: float = setting(1.0, forms.NUMBER, "Demand changes in a mean life.", within(0, 1e4))
    demands: str = setting(
        "gravity",
        forms.WORD,
        "How demands are drawn: gravity, lognormal or classes.",
        among(("gravity", "lognormal", "classes")),
    )
    mean_demand: float = setting(
        10.0, forms.RATE, "The mean of gravity and lognormal demands.", within(1e-6, _MAX_DEMAND)
    )
    mean_connections: float = setting(
        1.0, forms.NUMBER, "The mean number of TCP connections in a flow, from 1 up.", within(1, 1e6)
    )
    mix: tuple[Kind, ...] = setting(
        (Kind("voice", 0.1, 3, 4), Kind("video", 5, 5, 2), Kind("bulk", 25, 2, 1)),
        forms.tables(Kind),
        "The classes to draw from: name, demand, and optionally weight, priority and connections.",
        require(bool, "mix is empty. Give it at least one class, or leave it out."),
        default_text="voice, video and bulk",
    )
    daily: float = setting(
        0.0,
        forms.FRACTION,
        "How far the arrival rate swings above and below its mean over a day.",
        within(0, 1, "daily is {!r}. Give a value from 0 to 1 (0% to 100%)."),
    )
    day: float = setting(86400.0, forms.TIME, "The length of that day.", within(1e-3, _MAX_SECONDS))
    flash_crowds: tuple[FlashCrowd, ...] = setting(
        (),
        replace(forms.tables(FlashCrowd), metavar="SPEC", read=_crowds, repeats=True),
        "START,DURATION,FLOWS and perhaps ,NODE: so many more flows head for one node. May be repeated.",
        flags=("--flash-crowd",),
    )
    link_mtbf: float | None = setting(
        None,
        forms.PERIOD,
        "Let links fail: how long each stays up on average.",
        within(1e-3, _MAX_SECONDS),
    )
    link_mttr: float = setting(
        60.0, forms.TIME, "How long a failed link stays down on average.", within(1e-3, _MAX_SECONDS)
    )

    def check(self) -> None:
        if self.events is None and self.duration is not None:
            expected = self.duration * self.event_rate
            if expected > MAX_EVENTS:
                raise InputError(f"duration {self.duration:g} s means about {expected:.1e} events. Shorten it.")

    @property
    def event_rate(self) -> float:
        """Joins, changes and leaves in a second, on average."""
        return self.flows * (2 + self.changes) / self.life

    @property
    def expected_duration(self) -> float:
        return min(self.event_limit / self.event_rate, math.inf if self.duration is None else self.duration)

    @property
    def event_limit(self) -> float:
        if self.events is not None:
            return self.events
        return DEFAULT_EVENTS if self.duration is None else math.inf
