"""What happens at one moment of a replay. The meter and the log work through many of these at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

from online.model import Event
from online.sharing.batch import Batch
from online.sharing.flows import Changes, Instant


@dataclass(slots=True)
class Step:
    """The answer to an instant or, without `events`, a recomputation. The manager took `seconds` over it.

    Only an `unusual` batch is kept: the others are freed while they are still in the processor's cache.
    """

    time: float
    seconds: float
    fired: Sequence[str]
    changes: Changes
    events: Sequence[Event]
    unusual: Batch | None
    instant: Instant


@dataclass(slots=True)
class Delivery:
    """A step's decisions reach the switches late."""

    time: float
    step: Step
