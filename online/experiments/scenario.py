"""Every setting of a run, checked. Keys are flat, and are the flags with _ for -."""

import os
import re
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from online.algorithms import registry
from online.experiments.scenario_file import FILES, placed_algorithm, read_scenario_file
from online.model.errors import InputError, Origin, shown, suggest
from online.settings import Control, Input, ReadOptions, Settings, Timing, Traffic, forms, setting
from online.settings.declaration import Form, SettingError, declared, form_of
from online.settings.emulation import Emulation
from online.settings.inputs import DEFAULT_LOAD
from online.settings.sweep import Sweep
from online.settings.toml_file import TomlFile
from online.workload.classes import FlowClass

_Group = TypeVar("_Group", bound=Settings)
_TRAFFIC = tuple(declared(Traffic))
_OF_ONE_COMMAND = {*declared(Sweep), *declared(Emulation)}


def _names_file(flows: object) -> bool:
    """What looks like a number, even a badly written one, is not a file's name."""
    number = r"[-+ 0-9][-+ 0-9.,_eE]*[kKM]?"
    return isinstance(flows, os.PathLike) or (isinstance(flows, str) and not re.fullmatch(number, flows))


def _alternatives(value: object) -> tuple[str, ...]:
    return tuple(map(forms.label, value if isinstance(value, list | tuple) else [value]))


_FLOWS = Form("N|FILE", lambda value: (forms.TEXT if _names_file(value) else form_of(Traffic, "flows")).read(value))
_CLASSES = forms.tables(
    FlowClass,
    dict.fromkeys((field.name for field in fields(FlowClass)), _alternatives)
    | {"name": forms.text, "demand": forms.RATE.read, "priority": forms.number},
)


class Scenario(ReadOptions, Timing, Control, Traffic, Input, kw_only=True):
    """Made by `load_scenario`. Rates are Mbit/s, times are seconds, and shares are fractions (20% is 0.2)."""

    description: str | None = setting(None, forms.TEXT, "Printed above the results.")
    out: str | None = setting(None, forms.PATH, "The folder for the results.")
    compare: tuple[str | type, ...] = setting(
        (), forms.several(form_of(Control, "algorithm")), "Algorithms to run side by side."
    )
    classes: tuple[FlowClass, ...] = setting((), _CLASSES, "Rules that give flows a demand and a priority.")
    flows: int | str = setting(Traffic.flows, _FLOWS, "How many flows to draw, or a file of them.")  # type: ignore[assignment]

    given: ClassVar[frozenset[str]] = frozenset()
    _file: ClassVar[TomlFile | None] = None
    _in_file: ClassVar[Mapping[str, Any]] = {}
    """The settings of the file that still stand, as they are written there."""

    def check(self) -> None:
        """Settings that clash are refused by `load_scenario`, which knows where each stands."""

    def part(self, group: type[_Group]) -> _Group:
        return group(**{name: getattr(self, name) for name in declared(group)})

    @property
    def control(self) -> Control:
        return self.part(Control)

    @property
    def algorithms(self) -> tuple[str | type, ...]:
        """Those that a run replays."""
        return self.compare or (self.algorithm,)

    @property
    def reading(self) -> ReadOptions:
        return self.part(ReadOptions)

    @property
    def source(self) -> str | None:
        """The file that the traffic comes from; None if it is synthetic."""
        return self.flows if isinstance(self.flows, str) else self.trace

    @property
    def traffic(self) -> Traffic:
        """What to generate, if there is no `source`."""
        return self.part(Traffic)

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
        return self._file.origin(name, index, key) if self._file and name in self._in_file else None

    def sweep_in_file(self) -> dict[str, Any]:
        """The keys of the file that `tune` alone reads, as they are written."""
        return {name: value for name, value in self._in_file.items() if name in declared(Sweep)}

    def emulation(self, flags: Mapping[str, Any]) -> Emulation:
        """The keys of the file that `emulate` alone reads, under its flags."""
        in_file = {name: value for name, value in self._in_file.items() if name in declared(Emulation)}
        try:
            return Emulation.read(in_file | dict(flags))
        except SettingError as error:
            origin = None if error.name in flags else self.origin(str(error.name))
            raise InputError(f"{error.name}: {error}", origin) if origin else Emulation.flagged(error) from None

    def replace(self, **settings: Any) -> "Scenario":
        """A copy in which these settings win, as flags do over a file."""
        return _build({name: value for name, value in self.written().items() if name in self.given}, settings)

    def settings(self) -> dict[str, Any]:
        """Plain data that repeats the run from any folder."""
        unused = {"out", "algorithm" if self.compare else "compare"}
        if self.source is not None:
            unused.update(name for name in _TRAFFIC if not (name == "flows" and isinstance(self.flows, str)))
        written = {name: value for name, value in self.written().items() if name not in unused}
        if self.target_load is not None:
            written["load"] = self.target_load
        if self.source is None and self.events is None and self.duration is None:
            written["events"] = self.event_limit
        for name in FILES:
            if isinstance(path := written.get(name), str) and os.path.exists(path):
                written[name] = os.path.realpath(path)
        names = list(map(stored_name, self.algorithms))
        return written | ({"compare": names} if self.compare else {"algorithm": names[0]})

    def refuse_code(self, name: str, algorithms: Sequence[str | type]) -> None:
        """A file never loads code by itself: raise an error if its setting `name` names a user's class."""
        if (origin := self.origin(name)) and (own := next(filter(registry.is_own, algorithms), None)):
            beside = partial(os.path.join, os.path.dirname(origin.file))
            flag = shlex.quote(",".join(placed_algorithm(str(each), beside) for each in algorithms))
            problem = f"{name} names {own!r}, and a file never loads code by itself."
            raise InputError(f"{problem} If you trust that code, pass --{name} {flag} too.", origin)

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return ((name, getattr(self, name)) for name in declared(Scenario))


def stored_name(algorithm: str | type) -> str:
    """The text that names an algorithm from any folder."""
    return placed_algorithm(registry.name_of(algorithm), os.path.abspath)


def load_scenario(path: str | os.PathLike[str] | None = None, **settings: Any) -> Scenario:
    """Read a TOML scenario, or the settings of a run's summary.json. `settings` win over the file, or stand alone.

    A setting is written as in a file: `period="5min"` or `period=300`. None restores a default, or turns `period` off.
    A file that names an algorithm of your own is refused, unless `settings` give the algorithm.
    """
    if path is None:
        return _build({}, settings)
    file, written = read_scenario_file(Path(path))
    if settings.keys().isdisjoint(FILES):  # it may have been stored when its files were read without a question
        written.setdefault("guess", True)
    return _build(written, settings, file)


def _build(base: Mapping[str, Any], over: Mapping[str, Any], file: TomlFile | None = None) -> Scenario:
    def placed(error: SettingError) -> InputError:
        name = str(error.name)
        if file is None or name in over:
            return Scenario.flagged(error)
        problem = error.problem if error.problem.startswith(name) else f"{name}: {error}"
        return InputError(problem, file.origin(name, error.index, error.key))

    for name in (*(name for name in base if name not in _OF_ONE_COMMAND), *over):
        if name not in declared(Scenario):
            raise InputError(_unknown(name, base.get(name)), file.origin(name) if file and name in base else None)
    displaced = _displaced(base, over)
    standing = {name: value for name, value in base.items() if name not in {*over, *displaced}}
    merged = {name: value for name, value in (standing | dict(over)).items() if name not in _OF_ONE_COMMAND}
    given = frozenset(name for name, value in merged.items() if value is not None or name == "period")
    if "topology" not in given:
        raise InputError("no topology is given. Pass --topology with a file, or a key such as topozoo/Claranet.")
    try:
        scenario = Scenario.read(merged)
    except SettingError as error:
        raise placed(error) from None
    vars(scenario).update(given=given, _file=file, _in_file=standing if file else {})
    scenario.refuse_code("algorithm", [scenario.algorithm])
    scenario.refuse_code("compare", scenario.compare)
    for name, check in _JOINT_CHECKS:
        try:
            if name in given:
                check(scenario)
        except InputError as error:
            raise placed(SettingError.of(name, error)) from None
    return scenario


def check_algorithms(algorithms: Sequence[str | type]) -> None:
    """Refuse a list with an unknown name, or with two classes that results could not tell apart."""
    names = list(map(registry.name_of, algorithms))
    for name in names:
        registry.check_name(name)
        if names.count(name) > 1:
            raise InputError(f"two algorithms are called {name!r}. Give each class a name of its own.")


def _unknown(name: str, value: object) -> str:
    if name in ("json", "jobs", "scheduler"):
        return f"{name!r} is not a setting of a scenario. Pass --{name} to the command."
    known = {*declared(Scenario), *_OF_ONE_COMMAND} - {name}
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
    if "load" in given and not forms.is_off(over["load"]):
        displaced.add("capacity")
    if "trace" in given or _names_file(over.get("flows")):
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


def _check_compare(scenario: Scenario) -> None:
    check_algorithms(scenario.compare)
    if "algorithm" in scenario.given:
        raise InputError("--compare lists algorithms, and --algorithm names one. Give one of them.")


def _check_updates(scenario: Scenario) -> None:
    """Among several algorithms, local updates are for those that have them."""
    if scenario.updates == "local" and not scenario.compare:
        registry.check(Control(scenario.algorithm, "local"))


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
    ("compare", _check_compare),
    ("capacity", _check_sizing),
    ("algorithm", lambda scenario: registry.check_name(scenario.algorithm)),
    ("updates", _check_updates),
    *((name, _check_synthetic(name)) for name in _TRAFFIC),
    ("duration", lambda scenario: scenario.traffic),
]
