"""What a file was recognised as."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from online.formats.rows import Account, Row
from online.formats.topology import TopologyBuilder
from online.model import Network


@dataclass(frozen=True)
class Content:
    """A format's name, and its readers for what the file holds. A file that holds both is first of all a topology.

    `snapshot` reads flows for one solve, where that differs from `traffic`. `needs` says what must be set before the
    traffic's rates and times mean anything; it can be counted without.
    """

    format: str
    topology: Callable[[TopologyBuilder], None] | None = None
    traffic: Callable[[Account, Network | None], Iterable[Row]] | None = None
    snapshot: Callable[[Account, Network | None], Iterable[Row]] | None = None
    needs: str | None = None
