"""Give every flow its demand while keeping switch rules for as few flows as possible.

The names in `__all__`, and those of `online.testing`, are the public library. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from online.model import (
    AlgorithmError,
    Change,
    ClearRate,
    InputError,
    Join,
    Leave,
    LinkDown,
    LinkUp,
    Measure,
    Network,
    Reroute,
    SetCapacity,
    SetRate,
)

if TYPE_CHECKING:
    from online.experiments.run import run
    from online.experiments.scenario import load_scenario
    from online.experiments.tune import Tuning, tune
    from online.formats import ReadOptions, Trace, read_topology, read_trace, write_topology, write_trace
    from online.manager import FlowControl, FlowRate, Manager, Solution, solve

__all__ = [
    "AlgorithmError",
    "Change",
    "ClearRate",
    "FlowControl",
    "FlowRate",
    "InputError",
    "Join",
    "Leave",
    "LinkDown",
    "LinkUp",
    "Manager",
    "Measure",
    "Network",
    "ReadOptions",
    "Reroute",
    "SetCapacity",
    "SetRate",
    "Solution",
    "Trace",
    "Tuning",
    "load_scenario",
    "read_topology",
    "read_trace",
    "run",
    "solve",
    "tune",
    "write_topology",
    "write_trace",
]

# Imported on first use, so that `f2arm --help` loads neither the compiler nor the solver.
_LAZY = {
    **dict.fromkeys(("FlowControl", "FlowRate", "Manager", "Solution", "solve"), "online.manager"),
    **dict.fromkeys(("ReadOptions", "Trace", "read_topology", "read_trace"), "online.formats"),
    **dict.fromkeys(("write_topology", "write_trace"), "online.formats"),
    **dict.fromkeys(("Tuning", "tune"), "online.experiments.tune"),
    "load_scenario": "online.experiments.scenario",
    "run": "online.experiments.run",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'online' has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return __all__
