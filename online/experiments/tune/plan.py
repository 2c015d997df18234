"""What to sweep, and the limits on the choice: read from flags, keywords or the scenario's file."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from online.experiments import values
from online.experiments.scenario import Scenario, load_scenario
from online.experiments.scenario_file import read_scenario_file
from online.formats.errors import shown
from online.model import Control, InputError
from online.report.text import exact_duration

MAX_RUNS = 10_000
_ALTERNATIVES = {"periods": "period", "drifts": "recompute_on_drift", "algorithms": "algorithm", "margins": "margin"}


class Setting(NamedTuple):
    """What is recommended. The names are a scenario's."""

    algorithm: str
    margin: float
    period: float | None
    recompute_on_drift: float | None

    @property
    def recomputes(self) -> bool:
        return self.period is not None or self.recompute_on_drift is not None

    def flags(self, scenario: Scenario) -> str:
        """What to pass to `f2arm run` or `f2arm serve`, beside this scenario."""
        period = values.OFF if self.period is None else exact_duration(self.period).replace(" ", "")
        flags, drift = f"--algorithm {self.algorithm} --period {period}", self.recompute_on_drift
        if drift or scenario.recompute_on_drift:
            flags += f" --recompute-on-drift {values.as_percent(drift) if drift else values.OFF}"
        return flags + (f" --margin {values.as_percent(self.margin)}" if self.margin or scenario.margin else "")

    def applied(self, scenario: Scenario, seed: int) -> Scenario:
        drift = self.recompute_on_drift
        return scenario.replace(
            algorithm=self.algorithm,
            updates=None if scenario.updates == "local" else scenario.updates,  # the default, where there is one
            margin=values.as_percent(self.margin),
            period=self.period,
            recompute_on_drift=None if drift is None else values.as_percent(drift),
            seed=seed,
            out=None,
        )


@dataclass(frozen=True)
class Plan:
    """No `periods` means that they are to be derived from the trace."""

    algorithms: tuple[str, ...]
    margins: tuple[float, ...]
    seeds: tuple[int, ...]
    periods: tuple[float | None, ...] = ()
    drifts: tuple[float, ...] = ()
    max_controlled: float | None = None
    max_rule_rate: float | None = None
    max_violation_seconds: float | None = None

    def grid(self) -> list[Setting]:
        """A drift threshold is tried alone, beside the periods and not on top of them."""
        schedules = [*((period, None) for period in self.periods), *((None, drift) for drift in self.drifts)]
        runs = len(self.algorithms) * len(self.margins) * len(schedules) * len(self.seeds)
        if runs > MAX_RUNS:
            raise InputError(f"this sweep has {runs:,} runs; the limit is {MAX_RUNS:,}. List fewer settings or seeds.")
        return [
            Setting(name, margin, *when) for name, margin, when in product(self.algorithms, self.margins, schedules)
        ]

    def written(self) -> dict[str, Any]:
        """Plain data that reads back as this plan."""
        written = {field.name: getattr(self, field.name) for field in fields(self)} | {
            "algorithms": list(self.algorithms),
            "margins": [values.as_percent(margin) for margin in self.margins],
            "seeds": list(self.seeds),
            "periods": [values.OFF if period is None else period for period in self.periods],
            "drifts": [values.as_percent(drift) for drift in self.drifts],
        }
        return {name: value for name, value in written.items() if value not in (None, [])}


def load_plan(source: Scenario | str | PathLike[str] | None, given: Mapping[str, Any]) -> tuple[Scenario, Plan]:
    """`given` are settings of a scenario and of a plan; they win over the file."""
    own = {name: value for name, value in given.items() if name in _READERS and value is not None}
    rest = {name: value for name, value in given.items() if name not in _READERS}
    for name, single in _ALTERNATIVES.items():
        if single in rest:
            if name in own:
                raise InputError(f"{name} lists what {single} sets. Give one of the two.")
            own[name] = [rest.pop(single)]
    if isinstance(source, Scenario):
        scenario, file = source.replace(**rest), None
    else:
        scenario, file = load_scenario(source, **rest), None if source is None else read_scenario_file(Path(source))
    read: dict[str, Any] = {
        "algorithms": scenario.compare or (scenario.algorithm,),
        "margins": (scenario.margin,),
        "drifts": () if scenario.recompute_on_drift is None else (scenario.recompute_on_drift,),
        "seeds": 1,
    }
    for name, value in ((file.settings if file else {}) | own).items():
        if name in _READERS:
            try:
                read[name] = _READERS[name](value)
            except InputError as error:
                if file is None or name in own:
                    raise InputError(f"--{name.replace('_', '-')}: {error}") from None
                raise InputError(f"{name}: {error}", file.origin(name)) from None
    if isinstance(read["seeds"], int):
        read["seeds"] = tuple(range(scenario.seed, scenario.seed + read["seeds"]))
    elif "seed" in rest and "seeds" in own:
        raise InputError("--seeds lists the seeds, and --seed names the first of a count. Give one of the two.")
    elif "seed" in rest:  # the flag wins over the file's list
        read["seeds"] = tuple(range(scenario.seed, scenario.seed + len(read["seeds"])))
    if rest.get("updates") and scenario.updates == "local":  # refused if none of the algorithms has them
        names = read["algorithms"]
        Control(next((name for name in names if Control(name).update_mode == "local"), names[0]), "local")
    return scenario, Plan(**read)


def in_order(periods: Iterable[float | None]) -> tuple[float | None, ...]:
    """Shortest first, and off last."""
    return tuple(sorted(set(periods), key=lambda period: (period is None, period)))


def _listed(value: object, reader: values.Reader) -> tuple[Any, ...]:
    """Any collection, one value, or text with commas."""
    return values.several(reader)(list(value) if isinstance(value, Iterable) and not isinstance(value, str) else value)


def _drifts(value: object) -> tuple[float, ...]:
    return tuple(sorted(filter(None, _listed(value, lambda part: None if part is None else values.percent(part)))))


def _seeds(value: object) -> int | tuple[int, ...]:
    """A bare number is a count; a list names the seeds."""
    if ("," in value) if isinstance(value, str) else isinstance(value, Iterable):
        return _listed(value, lambda part: Control(seed=values.whole(part)).seed)
    if not 1 <= (count := values.whole(value)) <= MAX_RUNS:
        raise InputError(f"{count} is not a count of seeds from 1 to {MAX_RUNS:,}. Give one, or a list such as 0,7,8.")
    return count


def _limit(value: object) -> float:
    if (limit := values.number(value)) < 0:
        raise InputError(f"{shown(str(value))} is below zero. Give a limit from 0 up.")
    return limit


def _rule_rate(value: object) -> float:
    """Changes a second, or with a unit of time: '30/min'."""
    count, slash, unit = map(str.strip, str(value).partition("/"))
    if not slash:
        return _limit(value)
    try:
        return _limit(count) / values.duration(unit if re.match(r"[0-9.]", unit) else f"1{unit}")
    except (InputError, ZeroDivisionError):
        raise InputError(f"{shown(str(value))} is not a rate of changes. Write one such as 2, 2/s or 30/min.") from None


_READERS: dict[str, values.Reader] = {
    "periods": lambda value: in_order(_listed(value, values.period)),
    "drifts": _drifts,
    "algorithms": lambda value: _listed(value, values.algorithm),
    "margins": lambda value: tuple(sorted(_listed(value, lambda part: Control(margin=values.share(part)).margin))),
    "seeds": _seeds,
    "max_controlled": _limit,
    "max_rule_rate": _rule_rate,
    "max_violation_seconds": _limit,
}
