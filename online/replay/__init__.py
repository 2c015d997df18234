"""The SimPy processes that play a trace through a manager, and the measurements over time."""

from online.model.measures import Measures
from online.replay.simulation import replay

__all__ = ["Measures", "replay"]
