"""Every setting of a run, checked. Keys are flat, and are the flags with _ for -."""

import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, PlainValidator, PrivateAttr, ValidationError, ValidationInfo

from online.experiments import values
from online.experiments.scenario_file import SWEEP_KEYS, ScenarioFile, read_scenario_file
from online.formats import ReadOptions
from online.formats.errors import shown
from online.model import Control, InputError, Network, Origin, suggest
from online.model.control import DEFAULT_CHANGE_COST
from online.workload.classes import FlowClass
from online.workload.traffic import FlashCrowd, Kind, Traffic

DEFAULT_LOAD = 0.8
"""For synthetic traffic."""
_TRAFFIC = tuple(field.name for field in fields(Traffic))
_FILES = ("topology", "trace", "flows", "prefix_map")
_SHARES = ("margin", "recompute_on_drift")


def _read(reader: values.Reader, check: Callable[..., object] | None = None) -> PlainValidator:
    """Read a setting, and have the class that uses it check it alone, so that a fault is placed at its key."""

    def validate(value: object, info: ValidationInfo) -> object:
        result = reader(value)
        if check is not None:
            check(**{str(info.field_name): result})
        return result

    return PlainValidator(validate)


def _check_flows(flows: int | str) -> None:
    if isinstance(flows, int):
        Traffic(flows)


class Scenario(BaseModel):
    """Made by `load_scenario`. Rates are Mbit/s, times are seconds, and shares are fractions (20% is 0.2)."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    description: Annotated[str | None, _read(values.text)] = None
    out: Annotated[str | None, _read(values.text)] = None

    topology: Annotated[str, _read(values.text)]
    trace: Annotated[str | None, _read(values.text)] = None
    routing: Annotated[str, _read(values.word, lambda routing: Network((), routing=routing))] = "shortest"
    capacity: Annotated[float | None, _read(values.capacity)] = None
    load: Annotated[float | str | None, _read(values.load)] = None
    scale: Annotated[float, _read(values.factor)] = 1.0
    classes: Annotated[tuple[FlowClass, ...], _read(values.flow_classes)] = ()

    flows: Annotated[int | str, _read(values.count_or_file, _check_flows)] = Traffic.flows
    events: Annotated[int | None, _read(values.whole, Traffic)] = None
    duration: Annotated[float | None, _read(values.duration, partial(Traffic, events=0))] = None
    life: Annotated[float, _read(values.duration, Traffic)] = Traffic.life
    lives: Annotated[str, _read(values.word, Traffic)] = Traffic.lives
    tail: Annotated[float, _read(values.number, Traffic)] = Traffic.tail
    changes: Annotated[float, _read(values.number, Traffic)] = Traffic.changes
    demands: Annotated[str, _read(values.word, Traffic)] = Traffic.demands
    mean_demand: Annotated[float, _read(values.rate, Traffic)] = Traffic.mean_demand
    mix: Annotated[tuple[Kind, ...], _read(values.mix, Traffic)] = Traffic.mix
    daily: Annotated[float, _read(values.share, Traffic)] = Traffic.daily
    day: Annotated[float, _read(values.duration, Traffic)] = Traffic.day
    flash_crowds: Annotated[tuple[FlashCrowd, ...], _read(values.flash_crowds)] = ()

    algorithm: Annotated[str, _read(values.word, Control)] = Control.algorithm
    compare: Annotated[tuple[str, ...], _read(values.several(values.algorithm))] = ()
    updates: Annotated[str | None, _read(values.word, Control)] = None
    margin: Annotated[float, _read(values.share, Control)] = 0.0
    effort: Annotated[int | None, _read(values.whole, Control)] = None
    change_cost: Annotated[float, _read(values.number, Control)] = DEFAULT_CHANGE_COST
    time_limit: Annotated[float | None, _read(values.period)] = None
    seed: Annotated[int, _read(values.whole, Control)] = 0

    period: Annotated[float | None, _read(values.period)] = 60.0
    recompute_on_drift: Annotated[float | None, _read(values.percent)] = None
    delay: Annotated[float, _read(values.duration)] = 0.0

    lenient: Annotated[bool, _read(values.switch)] = False
    encoding: Annotated[str | None, _read(values.text, ReadOptions)] = None
    decimal: Annotated[str | None, _read(values.word, ReadOptions)] = None
    date_order: Annotated[str | None, _read(values.word, ReadOptions)] = None
    time_zone: Annotated[str | None, _read(values.text, ReadOptions)] = None
    capital_b: Annotated[str | None, _read(values.word, ReadOptions)] = None
    capacity_unit: Annotated[str | None, _read(values.text, ReadOptions)] = None
    demand_unit: Annotated[str | None, _read(values.text, ReadOptions)] = None
    time_unit: Annotated[str | None, _read(values.text, ReadOptions)] = None
    interval: Annotated[float | None, _read(values.duration, ReadOptions)] = None
    prefix_map: Annotated[str | None, _read(values.text)] = None
    fallback_duration: Annotated[float | str, _read(values.duration, ReadOptions)] = ReadOptions.fallback_duration

    _file: ScenarioFile | None = PrivateAttr(None)
    """With only those of its settings that still stand."""

    @property
    def control(self) -> Control:
        return Control(**self._part(Control))

    @property
    def reading(self) -> ReadOptions:
        return ReadOptions(**self._part(ReadOptions))

    @property
    def source(self) -> str | None:
        """The file that the traffic comes from; None if it is synthetic."""
        return self.flows if isinstance(self.flows, str) else self.trace

    @property
    def traffic(self) -> Traffic:
        """What to generate, if there is no `source`."""
        return Traffic(**self._part(Traffic))

    @property
    def target_load(self) -> float | None:
        """The load that links are sized to; None if they keep their capacities."""
        if self.load is None and self.source is None and self.capacity is None:
            return DEFAULT_LOAD
        return self.load if isinstance(self.load, float) else None

    @property
    def sources(self) -> list[str]:
        """What a run reads."""
        return [source for source in (self.topology, self.source, self.prefix_map) if source is not None]

    def origin(self, name: str, index: int | None = None, key: str | None = None) -> Origin | None:
        """Where a setting stands, or a key of one of its tables; None if it is not from the scenario's file."""
        return self._file.origin(name, index, key) if self._file and name in self._file.settings else None

    def replace(self, **settings: Any) -> "Scenario":
        """A copy in which these settings win, as flags do over a file."""
        own = {name: self._written(name) for name in self.model_fields_set}
        return _build(own, settings)

    def settings(self) -> dict[str, Any]:
        """Plain data that repeats the run from any folder. Defaults are spelled out, in case a release changes them."""
        unused = {"out"} if self.source is None else {"out", *_TRAFFIC} - _given_file(self.flows)
        unused.add("algorithm" if self.compare else "compare")
        written = {name: self._written(name) for name in Scenario.model_fields if name not in unused}
        if self.target_load is not None:
            written["load"] = self.target_load
        if self.source is None and self.events is None and self.duration is None:
            written["events"] = self.traffic.event_limit
        for name in _FILES:
            if isinstance(path := written.get(name), str) and os.path.exists(path):
                written[name] = os.path.realpath(path)
        return {name: value for name, value in written.items() if value not in (None, [])}

    def _part(self, kind: type[Any]) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(kind)}

    def _written(self, name: str) -> Any:
        """A setting in a form that reads back as itself."""
        value = getattr(self, name)
        if name == "compare":
            return list(value)
        if isinstance(value, tuple):
            return [{key: part for key, part in asdict(table).items() if part is not None} for table in value]
        if name in _SHARES and value is not None:
            return values.as_percent(value)
        return values.OFF if name == "period" and value is None else value


def load_scenario(path: str | os.PathLike[str] | None = None, **settings: Any) -> Scenario:
    """Read a TOML scenario, or the settings of a run's summary.json. `settings` win over the file, or stand alone.

    A setting is written as in a file: `period="5min"` or `period=300`. None restores a default, or turns `period` off.
    """
    if path is None:
        return _build({}, settings)
    file = read_scenario_file(Path(path))
    return _build({name: value for name, value in file.settings.items() if name not in SWEEP_KEYS}, settings, file)


def _build(base: Mapping[str, Any], over: Mapping[str, Any], file: ScenarioFile | None = None) -> Scenario:
    def placed(name: str, error: InputError) -> InputError:
        if file is None or name in over:
            flag = "--flash-crowd" if name == "flash_crowds" else f"--{name.replace('_', '-')}"
            return error if flag in error.problem else InputError(f"{flag}: {error}")
        key = error.key if isinstance(error, values.TableError) else None
        problem = error.problem if error.problem.startswith(name) else f"{name}: {error}"
        return InputError(problem, file.origin(name, error.index, key))

    for name in (*base, *over):
        if name not in Scenario.model_fields:
            origin = file.origin(name) if file and name in base else None
            raise InputError(_unknown(name, base.get(name)), origin)
    displaced = _displaced(base, over)
    merged = {name: value for name, value in base.items() if name not in displaced} | dict(over)
    merged = {name: value for name, value in merged.items() if value is not None or name == "period"}
    if "topology" not in merged:
        raise InputError("no topology is given. Pass --topology with a file, or a key such as topozoo/Claranet.")
    try:
        scenario = Scenario(**merged)
    except ValidationError as errors:
        first = errors.errors()[0]
        cause = first["ctx"]["error"]
        raise placed(str(first["loc"][0]), cause if isinstance(cause, InputError) else InputError(str(cause))) from None
    if "compare" in merged and "algorithm" in merged:
        raise placed("compare", InputError("--compare lists algorithms, and --algorithm names one. Give one of them."))
    for name, check in _JOINT_CHECKS:
        try:
            if name in merged:
                check(scenario)
        except InputError as error:
            raise placed(name, error) from None
    if file is not None:
        standing = {name: value for name, value in file.settings.items() if name not in {*over, *displaced}}
        scenario._file = ScenarioFile(file.name, standing, file.lines)
    return scenario


def _unknown(name: str, value: object) -> str:
    if name in ("json", "jobs", "scheduler"):
        return f"{name!r} is not a setting of a scenario. Pass --{name} to the command."
    known = {*Scenario.model_fields, *SWEEP_KEYS} - {name}
    remedy = suggest(name.lower(), known) or " The keys are the flags of `f2arm run`, with _ for -."
    if isinstance(value, dict):
        remedy += " Settings stand at the top level, under no [heading]."
    return f"unknown key {shown(name)}.{remedy}"


def _displaced(base: Mapping[str, Any], over: Mapping[str, Any]) -> set[str]:
    """The settings of `base` that cannot stand beside those of `over`."""
    given = {name for name, value in over.items() if value is not None}
    displaced = set()
    if "capacity" in given:
        displaced.add("load")
    if "load" in given and str(over["load"]).lower() not in (values.OFF, "false"):
        displaced.add("capacity")
    if "trace" in given or _given_file(over.get("flows")):
        displaced.update((*_TRAFFIC, "description"))
    if "flows" in given:
        displaced.add("trace")
    if given & {"events", "duration"}:
        displaced.update(("events", "duration"))
    if given & {"algorithm", "compare"}:
        displaced.update(("algorithm", "compare"))
    if "algorithm" in given and base.get("updates") == "local":
        displaced.add("updates")
    return displaced


def _given_file(flows: object) -> set[str]:
    """{'flows'} if that setting names a file rather than a number."""
    try:
        return {"flows"} if isinstance(values.count_or_file(flows), str) else set()
    except InputError:
        return set()


def _check_sizing(scenario: Scenario) -> None:
    if isinstance(scenario.load, float):
        raise InputError("--load sizes every link, so no capacity is left to fill in. Give one of the two.")


def _check_synthetic(name: str) -> Callable[[Scenario], None]:
    def check(scenario: Scenario) -> None:
        if name == "flows" and scenario.trace is not None:
            raise InputError(f"the traffic comes from the trace {scenario.trace!r} already. Give one of the two.")
        if name != "flows" and scenario.source is not None:
            raise InputError(f"this shapes synthetic traffic, but {scenario.source!r} is the traffic. Leave it out.")

    return check


_JOINT_CHECKS: list[tuple[str, Callable[[Scenario], object]]] = [
    ("capacity", _check_sizing),
    ("updates", lambda scenario: scenario.control),
    *((name, _check_synthetic(name)) for name in _TRAFFIC),
    ("duration", lambda scenario: scenario.traffic),
]
