"""Events in, rule changes out: grants, local updates and recomputation. No clock, file or socket."""

from online.algorithms.flow_control import FlowControl
from online.manager.manager import Manager
from online.manager.schedule import Schedule
from online.manager.solution import FlowRate, Solution, solve
from online.manager.updates import Policy

__all__ = ["FlowControl", "FlowRate", "Manager", "Policy", "Schedule", "Solution", "solve"]
