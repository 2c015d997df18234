"""The network and its routes; flows, events, rule changes and errors as frozen data."""

from online.model.errors import AlgorithmError, InputError, Origin, suggest
from online.model.events import (
    TOLERANCE,
    Change,
    ClearRate,
    Decision,
    Event,
    FlowEvent,
    Join,
    Leave,
    LinkDown,
    LinkEvent,
    LinkUp,
    Measure,
    Reroute,
    RuleChange,
    SetCapacity,
    SetRate,
)
from online.model.network import Link, Network, Node
from online.model.routing import ROUTINGS
from online.model.trace import Header, Timed

__all__ = [
    "ROUTINGS",
    "TOLERANCE",
    "AlgorithmError",
    "Change",
    "ClearRate",
    "Decision",
    "Event",
    "FlowEvent",
    "Header",
    "InputError",
    "Join",
    "Leave",
    "Link",
    "LinkDown",
    "LinkEvent",
    "LinkUp",
    "Measure",
    "Network",
    "Node",
    "Origin",
    "Reroute",
    "RuleChange",
    "SetCapacity",
    "SetRate",
    "Timed",
    "suggest",
]
