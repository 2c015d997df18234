"""What the driver asks of a back end: to read one bridge, and to carry out steps on it."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from online.switch.setup import Setup, Step

FIFO_NOTE = (
    "Note: the fair queue needs tc, which reaches only this machine, so elsewhere uncontrolled flows share a FIFO "
    "queue, where those with long paths can fall short. Send measure events, or give a --margin. "
    'With sharing = "fifo" this note goes away.'
)


class SwitchError(RuntimeError):
    """A switch failed, so what it holds is unknown."""


class ConnectionLostError(SwitchError):
    """A connection that had worked has ended, as an idle one may. It is worth opening another at once."""


class Count(NamedTuple):
    """The packets that a flow's rule has matched, and those that have come to its queue.

    `exact` says that both count alike, which they do not where the kernel cuts large segments in between.
    """

    rule: int
    queue: int
    exact: bool = False


@dataclass
class Reading:
    """A bridge as it was found.

    setup:     what bears the owner's mark and is whole. The back end itself removes the rest of what bears that mark.
    usable:    the layout's ports that may be programmed.
    conflicts: sentences on where the bridge contradicts the layout. At the start, they are refused.
    absent:    sentences on the layout's names that it lacks. At a first start, they are refused as slips of the pen.
    faults:    sentences on what is out of order there.
    notes:     sentences to be said once.
    speeds:    of the ports' wires, in bit/s.
    wraps:     whether rates above 34.4 Gbit/s may wrap around, as they do before Open vSwitch 3.2.
    counts:    by queue id, where the back end can tell.
    """

    setup: Setup = field(default_factory=Setup)
    usable: set[str] = field(default_factory=set)
    conflicts: list[str] = field(default_factory=list)
    absent: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    speeds: dict[str, int] = field(default_factory=dict)
    wraps: bool = False
    counts: dict[int, Count] = field(default_factory=dict)


class Backend(Protocol):
    """One bridge, used by one thread at a time. After a SwitchError it is closed, and read again before any step.

    `release` and `claim` come in pairs, also after each reading, and then with empty steps if nothing differs.
    """

    def read(self) -> Reading:
        """Change nothing."""

    def release(self, step: Step) -> None:
        """Remove entries, then remove and lower queues and ports. On return, what they held is free."""

    def claim(self, step: Step) -> list[str]:
        """Add and raise ports, then queues, then entries. Return a sentence for each part that the bridge refused."""

    def flush(self) -> None:
        """Write the records that `claim` has put off. This comes in the next lull, and before any reading."""

    def close(self) -> None:
        """Let go of connections and processes."""
