"""Which flows to control in one snapshot. Each algorithm is imported, and so compiled, only when it is asked for."""

from importlib import import_module

from online.algorithms.algorithm import Algorithm
from online.settings import Control
from online.sharing.flows import Flows

__all__ = ["Algorithm", "algorithm_for"]


def algorithm_for(flows: Flows, control: Control) -> Algorithm:
    module = import_module(f"{__name__}.{control.algorithm}")
    kind: type[Algorithm] = getattr(module, control.algorithm.capitalize())
    return kind(flows, control)
