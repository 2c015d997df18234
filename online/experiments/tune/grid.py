"""What to sweep, and the limits on the choice: read from flags, keywords or the scenario's file."""

import math
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from os import PathLike
from typing import Any, NamedTuple, TypeVar

from online.algorithms import registry
from online.experiments.scenario import Scenario, check_algorithms, load_scenario
from online.model import InputError
from online.report.text import exact_duration
from online.settings import Control, forms
from online.settings.declaration import SettingError, declared
from online.settings.sweep import MAX_RUNS, SWEPT, Sweep

_Number = TypeVar("_Number", int, float)


class Setting(NamedTuple):
    """What is recommended. The names are a scenario's."""

    algorithm: str
    margin: float
    period: float | None
    recompute_on_drift: float | None
    rule_budget: int | None = None

    @property
    def recomputes(self) -> bool:
        return self.period is not None or self.recompute_on_drift is not None

    def flags(self, scenario: Scenario) -> str:
        """What to pass to `f2arm run` or `f2arm serve`, beside this scenario."""
        period = forms.OFF if self.period is None else exact_duration(self.period).replace(" ", "")
        flags, drift = f"--algorithm {shlex.quote(self.algorithm)} --period {period}", self.recompute_on_drift
        if drift or scenario.recompute_on_drift:
            flags += f" --recompute-on-drift {forms.as_percent(drift) if drift else forms.OFF}"
        if self.rule_budget is not None or scenario.rule_budget is not None:
            flags += f" --rule-budget {forms.OFF if self.rule_budget is None else self.rule_budget}"
        return flags + (f" --margin {forms.as_percent(self.margin)}" if self.margin or scenario.margin else "")

    def applied(self, scenario: Scenario, seed: int) -> Scenario:
        drift = self.recompute_on_drift
        return scenario.replace(
            algorithm=self.algorithm,
            updates=None if scenario.updates == "local" else scenario.updates,  # the default, where there is one
            margin=forms.as_percent(self.margin),
            period=self.period,
            recompute_on_drift=None if drift is None else forms.as_percent(drift),
            rule_budget=self.rule_budget,
            seed=seed,
            out=None,
        )


def grid(sweep: Sweep) -> list[Setting]:
    """A drift threshold is tried alone, beside the periods and not on top of them."""
    schedules = [*((period, None) for period in sweep.periods), *((None, drift) for drift in sweep.drifts)]
    axes = sweep.algorithms, sweep.margins, schedules, sweep.rule_budgets
    if (runs := math.prod(map(len, axes)) * len(sweep.seed_list)) > MAX_RUNS:
        raise InputError(f"this sweep has {runs:,} runs; the limit is {MAX_RUNS:,}. List fewer settings or seeds.")
    return [Setting(registry.name_of(name), margin, *when, budget) for name, margin, when, budget in product(*axes)]


def load_sweep(source: Scenario | str | PathLike[str] | None, given: Mapping[str, Any]) -> tuple[Scenario, Sweep]:
    """`given` are settings of a scenario and of a sweep; they win over the file. Only `periods` may come out empty."""
    own = {name: value for name, value in given.items() if name in declared(Sweep) and value is not None}
    rest = {name: value for name, value in given.items() if name not in declared(Sweep)}
    for name, single in SWEPT.items():
        if single in rest:
            if name in own:
                raise InputError(f"{name} lists what {single} sets. Give one of the two.")
            own[name] = [rest.pop(single)]
    if "algorithms" in own:  # they win over the scenario's, which may name code that is not to be loaded
        rest |= {"algorithm": None, "compare": None}
    scenario = source.replace(**rest) if isinstance(source, Scenario) else load_scenario(source, **rest)
    try:
        sweep = Sweep.read(scenario.sweep_in_file() | own)
        try:
            check_algorithms(sweep.algorithms)
        except InputError as error:
            raise SettingError.of("algorithms", error) from None
    except SettingError as error:
        origin = None if error.name in own else scenario.origin(str(error.name))
        raise InputError(f"{error.name}: {error}", origin) if origin else Sweep.flagged(error) from None
    if "algorithms" not in own:
        scenario.refuse_code("algorithms", sweep.algorithms)
    seeds = sweep.seeds
    if "seed" in rest and "seeds" in own and not isinstance(seeds, int):
        raise InputError("--seeds lists the seeds, and --seed names the first of a count. Give one of the two.")
    if isinstance(seeds, int) or "seed" in rest:  # the flag wins over the file's list
        seeds = tuple(range(scenario.seed, scenario.seed + len(sweep.seed_list)))
    budgets = in_order(sweep.rule_budgets or [scenario.rule_budget])
    budgeted = budgets[0] is not None or scenario.switch_budget is not None
    chosen = scenario.given & {"algorithm", "compare"}
    sweep = replace(
        sweep,
        periods=in_order(sweep.periods or ([scenario.period] if len(budgets) > 1 else [])),
        drifts=tuple(sorted(filter(None, sweep.drifts or [scenario.recompute_on_drift]))),
        algorithms=sweep.algorithms or (("lean",) if budgeted and not chosen else scenario.algorithms),
        margins=tuple(sorted(sweep.margins or [scenario.margin])),
        rule_budgets=budgets,
        seeds=seeds,
    )
    if budgeted:
        for algorithm in sweep.algorithms:
            registry.check(Control(algorithm, rule_budget=budgets[0], switch_budget=scenario.switch_budget))
    if rest.get("updates") and scenario.updates == "local":  # refused if none of the algorithms has them
        names = sweep.algorithms
        local = (name for name in names if registry.update_mode(Control(name)) == "local")
        registry.check(Control(next(local, names[0]), "local"))
    return scenario, sweep


def in_order(values: Iterable[_Number | None]) -> tuple[_Number | None, ...]:
    """Smallest first, and off last."""
    return tuple(sorted(set(values), key=lambda value: (value is None, value)))
