"""Settings that are valid, but change nothing beside the others. The user is told, since it is rarely meant."""

from collections.abc import Callable

from online.algorithms.registry import is_own
from online.experiments.scenario import Scenario
from online.settings.declaration import declared
from online.settings.emulation import Emulation


def _runs(*algorithms: str) -> Callable[[Scenario], bool]:
    """A user's own algorithm may read any setting."""
    return lambda scenario: any(name in algorithms or is_own(name) for name in scenario.algorithms)


_NEEDS: dict[str, tuple[str, Callable[[Scenario], bool]]] = {
    "effort": ("--algorithm lean or exact", _runs("lean", "exact")),
    "change_cost": ("--algorithm lean", _runs("lean")),
    "time_limit": ("--algorithm lean or exact", _runs("lean", "exact")),
    "aggregate": ("a file of traffic", lambda scenario: scenario.source is not None),
    "tail": ("--lives pareto", lambda scenario: scenario.lives == "pareto"),
    "mix": ("--demands classes", lambda scenario: scenario.demands == "classes"),
    "mean_demand": ("--demands gravity or lognormal", lambda scenario: scenario.demands != "classes"),
    "day": ("--daily", lambda scenario: scenario.daily > 0),
    "link_mttr": ("--link-mtbf", lambda scenario: scenario.link_mtbf is not None),
}


def unused_settings(scenario: Scenario) -> list[str]:
    """A sentence for each."""
    notes = [
        f"The setting {name} has no effect without {needed}."
        for name, (needed, acts) in _NEEDS.items()
        if getattr(scenario, name) != getattr(Scenario, name) and not acts(scenario)
    ]
    notes += [
        f"Only `f2arm emulate` reads the setting {name}." for name in declared(Emulation) if scenario.origin(name)
    ]
    return notes + [f"Only `f2arm tune` reads the setting {name}." for name in scenario.sweep_in_file()]
