"""Property tests for rate control: Hypothesis strategies, and a checker that judges in exact fractions."""

from importlib.util import find_spec

if find_spec("hypothesis") is None:
    raise ImportError("online.testing needs Hypothesis. Install f2arm with its extra, as 'f2arm[testing]'.")

from online.testing.checker import Checker, InvariantError
from online.testing.machine import check, state_machine
from online.testing.strategies import crowds, instants, networks

__all__ = ["Checker", "InvariantError", "check", "crowds", "instants", "networks", "state_machine"]
