"""What a file was recognised as."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from online.formats.rows import Account, Row
from online.formats.tables.table import Table
from online.formats.topology import TopologyBuilder
from online.model import Network


@dataclass(frozen=True)
class Content:
    """A format's name, and its readers for what the file holds. A file that holds both is first of all a topology.

    Traffic comes as rows, or as `records`: the tables of flow records, one for each file. `snapshot` reads flows for
    one solve, where that differs from `traffic`.
    """

    format: str
    topology: Callable[[TopologyBuilder], None] | None = None
    traffic: Callable[[Account, Network | None], Iterable[Row]] | None = None
    snapshot: Callable[[Account, Network | None], Iterable[Row]] | None = None
    records: Callable[[Account], Iterable[Table]] | None = None
