"""How often to recompute: sweep the settings over the same traces, and choose one."""

from online.experiments.tune.results import Tuning
from online.experiments.tune.tuner import tune

__all__ = ["Tuning", "tune"]
